// Package strictyaml decodes YAML that people write, and points at their mistakes.
//
// Beside "yaml", a field may have these tags:
//
//   - want: zero stands for the default in Go, so a zero or empty value that is
//     written out is refused. The tag says what to write instead.
//   - zero: such a value plainly means the default, so it is taken with a warning.
//     The tag says what then happens.
//   - aka: other words, joined by commas, that people try for this key.
//   - short: the key of a nested struct that a single value or a list stands for.
//   - split: one value may hold several, joined by this separator.
package strictyaml

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
)

// Read reads one document. An unknown key is an error that gives its line and
// what was probably meant. Numbers with leading zeros are decimal. The warnings
// name each value that stands for the default.
func Read[T any](text []byte, into *T) (warnings []string, err error) {
	document, err := parse(text)
	if err != nil {
		return nil, err
	}
	if err := (checker{root: reflect.TypeFor[T](), warnings: &warnings}).check(document, reflect.TypeFor[T](), "the file"); err != nil {
		return nil, err
	}
	return warnings, document.Decode(into)
}

// Decode is Read for input that was never let off with a warning.
func Decode[T any](text []byte, into *T) error {
	warnings, err := Read(text, into)
	if len(warnings) > 0 {
		problem, _, _ := strings.Cut(warnings[0], ", so ")
		return errors.New(problem + ": leave it out to get the default")
	}
	return err
}

// Peek reads the keys that it is asked for as far as it can, and ignores the
// others. Its error is one of syntax.
func Peek[T any](text []byte, into *T) error {
	document, err := parse(text)
	if err == nil {
		_ = document.Decode(into) // Decode has better words for it
	}
	return err
}

func parse(text []byte) (*yaml.Node, error) {
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	var document, second yaml.Node
	if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
		return nil, errors.New("the file is empty")
	} else if err != nil {
		return nil, explain(text, err)
	}
	if err := decoder.Decode(&second); err != nil && !errors.Is(err, io.EOF) {
		return nil, explain(text, err)
	} else if err == nil && second.Content[0].Tag != "!!null" {
		return nil, fmt.Errorf("line %d: a second document begins; a file holds one", second.Line)
	}
	return document.Content[0], nil
}

var (
	tabIndent = regexp.MustCompile(`^ *\t\s*[^\s#]`)
	// A template or a pattern at the start of a value reads as YAML's own syntax.
	bareValue = regexp.MustCompile(`(: |- |[\[,] ?)(\{\{|[*@%` + "`" + `])`)
)

// explain replaces the parser's words, where the cause is a common one.
func explain(text []byte, err error) error {
	lines := bytes.Split(text, []byte("\n"))
	if line := slices.IndexFunc(lines, func(line []byte) bool { return !utf8.Valid(line) }); line >= 0 && strings.Contains(err.Error(), "UTF-8") {
		return fmt.Errorf("line %d is not UTF-8: save the file in that encoding", line+1)
	}
	// The parser names the line of the mistake, or one before it.
	var from int
	_, _ = fmt.Sscanf(err.Error(), "yaml: line %d:", &from)
	token := strings.Contains(err.Error(), "cannot start any token")
	for i := max(from-1, 0); i < len(lines); i++ {
		switch {
		case tabIndent.Match(lines[i]) && (token || strings.Contains(err.Error(), "tab")):
			return fmt.Errorf("line %d: indented with a tab; use spaces", i+1)
		case i <= from && bareValue.Match(lines[i]):
			return fmt.Errorf("%w; a value that starts with {{, *, @ or %% needs quotes", err)
		}
	}
	return err
}
