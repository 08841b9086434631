package runner

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// keeps reports whether now has every field of then. Later releases may add more.
func keeps(now, then any) bool {
	switch then := then.(type) {
	case map[string]any:
		fields, _ := now.(map[string]any)
		for key, value := range then {
			if !keeps(fields[key], value) {
				return false
			}
		}
		return true
	case []any:
		items, _ := now.([]any)
		for i := range then {
			if len(items) != len(then) || !keeps(items[i], then[i]) {
				return false
			}
		}
		return true
	}
	return reflect.DeepEqual(now, then)
}

// The samples stand for what users have stored: add to them, and never change one.
func TestResultsOfFormat1OpenWhole(t *testing.T) {
	for _, dir := range []string{"testdata/format-1", "testdata/format-1-failed"} {
		var written bytes.Buffer
		if err := must(Load(dir)).Write(&written); err != nil {
			t.Fatal(err)
		}
		var now, then any
		must(0, json.Unmarshal(written.Bytes(), &now))
		must(0, json.Unmarshal(must(os.ReadFile(filepath.Join(dir, ResultFile))), &then))
		if !keeps(now, then) {
			t.Errorf("%s lost a field:\n%s", dir, &written)
		}
	}
}

func TestANewerResultIsRefused(t *testing.T) {
	dir := t.TempDir()
	must(0, os.WriteFile(filepath.Join(dir, ResultFile), []byte(`{"format":99,"criterion":"SC"}`), 0o600))
	if _, err := Load(dir); err == nil || !strings.Contains(err.Error(), "format 99") {
		t.Errorf("got %v", err)
	}
}
