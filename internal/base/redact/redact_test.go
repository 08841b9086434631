package redact

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"
)

func TestSecretsAreHiddenInEveryForm(t *testing.T) {
	s := New(map[string]string{"WORD": `pa"ss word`, "LONGER": `pa"ss word 2`, "PEM": "first line\nsecond line\n", "SHORT": "1"})
	var out strings.Builder
	w := s.Writer(&out)
	_, err := io.Copy(w, iotest.OneByteReader(strings.NewReader("1 pa\"ss word 2\n\"pa\\\"ss word\" pa%22ss+word\nsecond line")))
	if err = errors.Join(err, w.Close()); err != nil || out.String() != "1 [LONGER]\n\"[WORD]\" [WORD]\n[PEM]" {
		t.Errorf("got %q, %v", out.String(), err)
	}
	if err := s.Error(fmt.Errorf("first line: %w", io.EOF)); err.Error() != "[PEM]: EOF" || !errors.Is(err, io.EOF) {
		t.Errorf("got %v", err)
	}
}

func TestALongLineIsCutOnlyOnceItsSecretIsHidden(t *testing.T) {
	const secret = "made0up0value0aaaabbbbccccdddd"
	s := New(map[string]string{"KEY": secret})
	for before := longestLine - len(secret); before <= longestLine; before++ {
		text := s.Error(errors.New(strings.Repeat("x", before) + secret + strings.Repeat("y", 5000))).Error()
		if strings.Contains(text, "m") || len(text) > longestLine+len("…") {
			t.Fatalf("after %d bytes: %q", before, text[before:])
		}
	}
}
