package lines

import (
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestLinesComeWholeHoweverTheyAreWritten(t *testing.T) {
	var got []string
	w := Writer{Each: func(line string) { got = append(got, line) }}
	for _, part := range []string{"o", "ne\r\ntwo\n\nth", "ree\n", strings.Repeat("x", 3*longest), "\nopen"} {
		_, _ = w.Write([]byte(part))
	}
	if want := []string{"one", "two", "", "three", strings.Repeat("x", longest)}; !slices.Equal(got, want) {
		t.Errorf("got %.40q", got)
	}
}

func TestLinesThatDifferOnlyInTheirValuesAreOfOneKind(t *testing.T) {
	const first = "INFO [12-20|08:50:10.008] Imported new chain segment number=32 hash=77901d..bcafeb blocks=1"
	kind := Kind(first)
	if other := Kind("INFO [12-21|09:00:11.010] Imported new chain segment number=7 hash=47c3a0..bbe46f blocks=12"); other != kind {
		t.Errorf("%q and %q", kind, other)
	}
	if Kind("WARN [12-20|08:50:13.003] Block sealing failed") == kind || !regexp.MustCompile(Pattern(kind)).MatchString(first) {
		t.Errorf("%q is too wide or too narrow", kind)
	}
}
