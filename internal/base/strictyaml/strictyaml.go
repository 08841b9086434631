// Package strictyaml decodes YAML that people write, and points at their mistakes.
package strictyaml

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"

	"github.com/btjepsen/btjepsen/internal/base/suggest"
)

// Decode reads one document. An unknown key is an error that gives its line and
// the nearest valid key.
func Decode[T any](text []byte, into *T) error {
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	var document, second yaml.Node
	if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
		return errors.New("the file is empty")
	} else if err != nil {
		return explain(text, err)
	}
	if err := decoder.Decode(&second); err != nil && !errors.Is(err, io.EOF) {
		return err
	} else if err == nil && second.Content[0].Tag != "!!null" {
		return fmt.Errorf("line %d: a second document begins; a file holds one", second.Line)
	}
	if err := check(document.Content[0], reflect.TypeFor[T](), "the file"); err != nil {
		return err
	}
	return document.Decode(into)
}

// explain adds the line and the remedy to an error about a legacy encoding.
func explain(text []byte, err error) error {
	line := slices.IndexFunc(bytes.Split(text, []byte("\n")), func(line []byte) bool { return !utf8.Valid(line) })
	if line < 0 || !strings.Contains(err.Error(), "UTF-8") {
		return err
	}
	return fmt.Errorf("line %d is not UTF-8: save the file in that encoding", line+1)
}

// check leaves aliases alone, so that it ends; their targets are checked where they stand.
func check(node *yaml.Node, t reflect.Type, what string) error {
	for t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	if node.Kind == yaml.AliasNode || node.Tag == "!!null" || reflect.PointerTo(t).Implements(reflect.TypeFor[yaml.Unmarshaler]()) {
		return nil
	}
	var errs []error
	switch kind := t.Kind(); {
	case (kind == reflect.Struct || kind == reflect.Map) && node.Kind == yaml.MappingNode:
		for pair := range slices.Chunk(node.Content, 2) {
			errs = append(errs, checkEntry(pair[0], pair[1], t))
		}
	case (kind == reflect.Slice || kind == reflect.Array) && node.Kind == yaml.SequenceNode:
		for _, item := range node.Content {
			errs = append(errs, check(item, t.Elem(), "an entry of "+what))
		}
	// The decoder would silently drop a fraction.
	case node.Decode(reflect.New(t).Interface()) != nil, node.Tag == "!!float" && (kind == reflect.Int || kind == reflect.Int64):
		return fmt.Errorf("line %d: %s must be %s", node.Line, what, describe(t))
	}
	return errors.Join(errs...)
}

func checkEntry(key, value *yaml.Node, t reflect.Type) error {
	switch {
	case key.Tag == "!!merge":
		return check(value, t, "a merge")
	case t.Kind() == reflect.Map:
		return check(value, t.Elem(), key.Value)
	}
	known := keys(t)
	if field, ok := known[key.Value]; ok {
		return check(value, field, key.Value)
	}
	names := slices.Sorted(maps.Keys(known))
	return fmt.Errorf("line %d: unknown key %q; the nearest valid key is %q (valid here: %s)",
		key.Line, key.Value, suggest.Nearest(key.Value, names), strings.Join(names, ", "))
}

func keys(t reflect.Type) map[string]reflect.Type {
	known := map[string]reflect.Type{}
	for field := range t.Fields() {
		switch name, flags, _ := strings.Cut(field.Tag.Get("yaml"), ","); {
		case strings.Contains(flags, "inline"):
			maps.Copy(known, keys(field.Type))
		case name != "-" && field.IsExported():
			known[cmp.Or(name, strings.ToLower(field.Name))] = field.Type
		}
	}
	return known
}

func describe(t reflect.Type) string {
	if t == reflect.TypeFor[time.Duration]() {
		return "a duration with its unit, such as 5s"
	}
	switch t.Kind() {
	case reflect.Struct, reflect.Map:
		return "keys with values"
	case reflect.Slice, reflect.Array:
		return "a list, such as [a, b]"
	case reflect.Bool:
		return "true or false"
	case reflect.String:
		return "one value"
	case reflect.Float64:
		return "a number"
	default:
		return "a whole number"
	}
}
