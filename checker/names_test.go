package checker_test

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/adapters"
)

// A verdict must follow from the history alone.
func TestTheCheckerNamesNoSystem(t *testing.T) {
	files, _ := filepath.Glob("*.go")
	if len(files) == 0 {
		t.Fatal("no source file")
	}
	for _, file := range files {
		text := strings.ToLower(contents(t, file))
		for _, system := range adapters.All() {
			name := system.Describe().Name
			if family, _, _ := strings.Cut(name, "-"); family != "ref" && family != "model" {
				name = family
			}
			if !strings.HasSuffix(file, "_test.go") && strings.Contains(text, name) {
				t.Errorf("%s names %s", file, name)
			}
		}
	}
}
