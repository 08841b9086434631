package strictyaml

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"
)

// checker holds nodes against types, and rewrites short forms into the full ones.
type checker struct {
	root     reflect.Type
	warnings *[]string
	// aliased says that this is a copy of an alias's target. Aliases within it are
	// left to the decoder, so that the check ends.
	aliased bool
}

var leadingZeros = regexp.MustCompile(`^([-+]?)0[0_]*(\d[\d_]*)$`)

// Decimal drops the leading zeros of a whole number, for which YAML and Go would take it as octal.
func Decimal(text string) string { return leadingZeros.ReplaceAllString(text, "$1$2") }

func (c checker) check(node *yaml.Node, t reflect.Type, what string) error {
	t = pointee(t)
	if node.Kind == yaml.AliasNode || node.Tag == "!!null" || reflect.PointerTo(t).Implements(reflect.TypeFor[yaml.Unmarshaler]()) {
		return nil
	}
	kind := t.Kind()
	whole := kind == reflect.Int || kind == reflect.Int64
	if digits := Decimal(node.Value); digits != node.Value && node.Style == 0 && (whole || kind == reflect.Float64) {
		node.Value, node.Tag = digits, "!!int"
	}
	if node.Kind == yaml.ScalarNode && kind == reflect.Slice && t.Elem().Kind() != reflect.Struct && t.Elem().Kind() != reflect.Slice {
		*node = yaml.Node{Kind: yaml.SequenceNode, Line: node.Line, Content: []*yaml.Node{new(*node)}}
	}
	var errs []error
	switch {
	case (kind == reflect.Struct || kind == reflect.Map) && node.Kind == yaml.MappingNode:
		for pair := range slices.Chunk(node.Content, 2) {
			errs = append(errs, c.checkEntry(pair[0], pair[1], t))
		}
	case (kind == reflect.Slice || kind == reflect.Array) && node.Kind == yaml.SequenceNode:
		for _, item := range node.Content {
			if item.Tag == "!!null" {
				return fmt.Errorf("line %d: an entry of %s is empty", item.Line, what)
			}
			errs = append(errs, c.check(item, t.Elem(), "an entry of "+what))
		}
	case kind == reflect.String && node.Kind == yaml.MappingNode && node.Style == yaml.FlowStyle:
		return fmt.Errorf("line %d: %s must be one value; put quotes around one that starts with {", node.Line, what)
	case (whole || kind == reflect.Float64) && node.Style&(yaml.SingleQuotedStyle|yaml.DoubleQuotedStyle) != 0 && t != reflect.TypeFor[time.Duration]():
		return fmt.Errorf("line %d: %s must be %s, without quotes", node.Line, what, describe(t))
	// The decoder would silently drop a fraction.
	case node.Decode(reflect.New(t).Interface()) != nil, node.Tag == "!!float" && whole:
		return fmt.Errorf("line %d: %s must be %s", node.Line, what, describe(t))
	}
	return errors.Join(errs...)
}

func (c checker) checkEntry(key, value *yaml.Node, t reflect.Type) error {
	if value.Kind == yaml.AliasNode && !c.aliased {
		*value, c.aliased = *value.Alias, true // its target may stand under a key with other rules
	}
	switch {
	case key.Tag == "!!merge" && value.Kind == yaml.SequenceNode:
		return c.check(value, reflect.SliceOf(t), "a merge")
	case key.Tag == "!!merge":
		return c.check(value, t, "a merge")
	case t.Kind() == reflect.Map && t.Elem().Kind() == reflect.String: // an empty text is a value like any other
		return c.check(value, t.Elem(), key.Value)
	case t.Kind() == reflect.Map && value.Tag == "!!null" && t.Elem().Kind() != reflect.Slice:
		return fmt.Errorf("line %d: %s is empty: want %s", key.Line, key.Value, describe(t.Elem()))
	case t.Kind() == reflect.Map:
		return cmp.Or(c.checkNothing(key, value, reflect.StructField{Type: t.Elem()}), c.check(value, t.Elem(), key.Value))
	}
	field, ok := keys(t)[key.Value]
	if !ok {
		return unknownKey(key, t, c.root)
	}
	if err := c.checkNothing(key, value, field); err != nil {
		return err
	}
	expand(value, field.Tag)
	return c.check(value, field.Type, key.Value)
}

// checkNothing refuses, or warns of, a value that decodes as if its key were left out.
func (c checker) checkNothing(key, value *yaml.Node, field reflect.StructField) error {
	want, outcome, blank := field.Tag.Get("want"), field.Tag.Get("zero"), value.Tag == "!!null"
	if blank && field.Type.Kind() == reflect.Bool {
		want = cmp.Or(want, describe(field.Type)) // whoever wrote the key most likely meant true
	} else if blank {
		outcome = cmp.Or(outcome, "it is taken as left out")
	}
	switch {
	case !isNothing(value, field.Type):
	case want != "":
		return fmt.Errorf("line %d: %s %s: want %s", key.Line, key.Value, cmp.Or(value.Value, "is empty"), want)
	case outcome != "":
		*c.warnings = append(*c.warnings, fmt.Sprintf("line %d: %s is %s, so %s", key.Line, key.Value, cmp.Or(value.Value, "empty"), outcome))
	}
	return nil
}

var zero = regexp.MustCompile(`^[-+]?(0[xob])?[0_]*\.?0[0_]*\.?(e[-+]?\d+)?$`)

// isNothing reports whether a value would decode to the zero of its type.
func isNothing(node *yaml.Node, t reflect.Type) bool {
	if node.Kind != yaml.ScalarNode {
		return node.Kind == yaml.SequenceNode && len(node.Content) == 0
	}
	if t.Kind() == reflect.String || t.Kind() == reflect.Slice { // a text may well be "0" or "off"
		return node.Tag == "!!null" || node.Value == ""
	}
	d, err := time.ParseDuration(node.Value)
	truth := true
	_ = node.Decode(&truth)
	return node.Tag == "!!null" || node.Value == "" || err == nil && d == 0 || zero.MatchString(node.Value) || !truth
}

func expand(value *yaml.Node, tag reflect.StructTag) {
	text := func(s string) *yaml.Node {
		return &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: s, Line: value.Line}
	}
	if key := tag.Get("short"); key != "" && value.Tag != "!!null" && (value.Kind == yaml.ScalarNode || value.Kind == yaml.SequenceNode) {
		*value = yaml.Node{Kind: yaml.MappingNode, Line: value.Line, Content: []*yaml.Node{text(key), new(*value)}}
	}
	if separator := tag.Get("split"); separator != "" && value.Kind == yaml.ScalarNode && value.Tag == "!!str" {
		list := yaml.Node{Kind: yaml.SequenceNode, Line: value.Line}
		for part := range strings.SplitSeq(value.Value, separator) {
			list.Content = append(list.Content, text(strings.TrimSpace(part)))
		}
		*value = list
	}
}

func pointee(t reflect.Type) reflect.Type {
	for t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	return t
}

func describe(t reflect.Type) string {
	if t == reflect.TypeFor[time.Duration]() {
		return "a duration with its unit, such as 5s, 2m or 24h"
	}
	switch t.Kind() {
	case reflect.Struct:
		return "keys with values, from: " + strings.Join(names(t), ", ")
	case reflect.Map:
		return "keys with values, such as {a: b}"
	case reflect.Slice, reflect.Array:
		if t.Elem().Kind() == reflect.Struct {
			return "a list: start each entry with a dash"
		}
		return "a list, such as [a, b]"
	case reflect.Bool:
		return "true or false"
	case reflect.String:
		return "one value"
	case reflect.Float64:
		return "a number, such as 0.5 or 20"
	default:
		return "a whole number"
	}
}
