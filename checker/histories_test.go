package checker_test

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/checker"
)

// requireSubset fails unless got has every field of want.
func requireSubset(t *testing.T, path string, want, got json.RawMessage) {
	t.Helper()
	var wantItems, gotItems []json.RawMessage
	if json.Unmarshal(want, &wantItems) == nil && json.Unmarshal(got, &gotItems) == nil && len(wantItems) == len(gotItems) {
		for i := range wantItems {
			requireSubset(t, fmt.Sprintf("%s[%d]", path, i), wantItems[i], gotItems[i])
		}
		return
	}
	var wantFields, gotFields map[string]json.RawMessage
	if json.Unmarshal(want, &wantFields) != nil {
		if string(want) != string(got) {
			t.Errorf("%s = %s, want %s", path, got, want)
		}
		return
	}
	if err := json.Unmarshal(got, &gotFields); err != nil {
		t.Fatalf("%s: %v", path, err)
	}
	for key, value := range wantFields {
		requireSubset(t, path+"."+key, value, gotFields[key])
	}
}

func contents(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func check(t *testing.T, text string, options checker.Options) *checker.Result {
	t.Helper()
	r, err := checker.Check(strings.NewReader(text), options)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func requireWanted(t *testing.T, path string, options checker.Options) *checker.Result {
	t.Helper()
	r := check(t, contents(t, path), options)
	got, err := json.Marshal(r)
	if err != nil {
		t.Fatal(err)
	}
	base, _, _ := strings.Cut(path, ".jsonl")
	requireSubset(t, "result", []byte(contents(t, base+".want.json")), got)
	return r
}

func TestExampleHistories(t *testing.T) {
	paths, _ := filepath.Glob("testdata/*.jsonl")
	if len(paths) == 0 {
		t.Fatal("no example histories")
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			r := requireWanted(t, path, checker.Options{Porcupine: true})
			linearizable := r.Properties[checker.Linearizable].Status
			if r.Porcupine.Status != linearizable || r.Porcupine.Disagrees {
				t.Errorf("Porcupine says %+v, the checker %s", r.Porcupine, linearizable)
			}
			err := checker.Visualize(io.Discard, strings.NewReader(contents(t, path)), r)
			if (err == nil) != (linearizable == checker.Violated) {
				t.Errorf("Visualize = %v, with linearizable %s", err, linearizable)
			}
		})
	}
}

func TestBitcoinMainnet(t *testing.T) {
	path := os.Getenv("BTJEPSEN_BITCOIN_HISTORY")
	if path == "" {
		t.Skip("set BTJEPSEN_BITCOIN_HISTORY to a history of Bitcoin's main network, with its .want.json beside it")
	}
	requireWanted(t, path, checker.Options{})
	if r := check(t, contents(t, path), checker.Options{Confirmations: new(6)}); r.Criterion != checker.SC {
		t.Errorf("at six confirmations the criterion is %s, want SC", r.Criterion)
	}
}
