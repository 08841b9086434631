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
	if Kind("WARN [12-20|08:50:13.003] Block sealing failed") == kind || !regexp.MustCompile(pattern(kind)).MatchString(first) {
		t.Errorf("%q is too wide or too narrow", kind)
	}
}

func TestColoursDatesAndTimesChangeNoKind(t *testing.T) {
	for _, line := range []string{
		"\x1b[31mERR\x1b[0m state root mismatch", "\x1b[90m3:04PM\x1b[0m \x1b[1;31mERR\x1b(B\x1b[m state root mismatch",
		"Dec 25 02:20:55 ERR state root mismatch", "Fri Jan  1 02:20:55 UTC 2027 ERR state root mismatch",
		"[25/Dec/2026:02:20:55 +0000] ERR state root mismatch", "Saturday, 02 May 2026 10:00:00 am CEST ERR state root mismatch",
		"2026-12-25T02:20:55.123Z ERR state root mismatch", "\x1b]0;node\aERR state root mismatch",
	} {
		if kind := Kind(line); kind != "ERR state root mismatch" || !regexp.MustCompile(pattern(kind)).MatchString(Plain(line)) {
			t.Errorf("%q is of the kind %q", line, kind)
		}
	}
}

func TestLastKeepsLinesWhole(t *testing.T) {
	for n, want := range []string{1: "c", 2: "bb\nc", 3: "aaa\nbb\nc", 4: "aaa\nbb\nc"} {
		if got := Last("aaa\nbb\nc\n", n); got != want {
			t.Errorf("the last %d are %q", n, got)
		}
	}
}

// pattern matches every line that has the words of a kind in their order.
func pattern(kind string) string { return strings.ReplaceAll(kind, " ", ".*") }
