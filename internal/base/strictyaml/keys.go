package strictyaml

import (
	"cmp"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
	"go.yaml.in/yaml/v3"

	"github.com/btjepsen/btjepsen/internal/base/suggest"
)

// UnknownKeyError is a key that has no meaning where it stands.
type UnknownKeyError struct {
	Line int
	Key  string
	hint string
}

func (e *UnknownKeyError) Error() string {
	return fmt.Sprintf("line %d: unknown key %q; %s", e.Line, e.Key, e.hint)
}

// Knows reports whether a key is valid anywhere in a T.
func Knows[T any](key string) bool { return len(homes(key, reflect.TypeFor[T]())) > 0 }

func keys(t reflect.Type) map[string]reflect.StructField {
	known := map[string]reflect.StructField{}
	for field := range t.Fields() {
		switch name, flags, _ := strings.Cut(field.Tag.Get("yaml"), ","); {
		case strings.Contains(flags, "inline"):
			maps.Copy(known, keys(field.Type))
		case name != "-" && field.IsExported():
			known[cmp.Or(name, strings.ToLower(field.Name))] = field
		}
	}
	return known
}

func names(t reflect.Type) []string { return slices.Sorted(maps.Keys(keys(t))) }

// unknownKey guesses what was meant: another word for a key, a slip of one letter,
// a key that belongs elsewhere, or a worse slip.
func unknownKey(key *yaml.Node, here, root reflect.Type) error {
	valid := names(here)
	list, nearest := "valid here: "+strings.Join(valid, ", "), suggest.Nearest(key.Value, valid)
	slips := levenshtein.ComputeDistance(key.Value, nearest)
	synonym := slices.IndexFunc(valid, func(name string) bool {
		return slices.Contains(strings.Split(keys(here)[name].Tag.Get("aka"), ","), key.Value)
	})
	err := &UnknownKeyError{Line: key.Line, Key: key.Value, hint: list}
	switch places := homes(key.Value, root); {
	case synonym >= 0 && key.Value != "":
		err.hint = fmt.Sprintf("write %q (%s)", valid[synonym], list)
	case slips > 1 && len(places) > 0:
		err.hint = key.Value + " belongs " + strings.Join(places, ", or ")
	case slips <= max(2, len(key.Value)/2):
		err.hint = fmt.Sprintf("the nearest valid key is %q (%s)", nearest, list)
	}
	return err
}

// homes names the places nearest to the top where a key is valid.
func homes(key string, root reflect.Type) []string {
	type place struct {
		path string
		t    reflect.Type
	}
	seen := map[reflect.Type]bool{}
	for level := []place{{"", root}}; len(level) > 0; {
		var found []string
		var next []place
		for _, p := range level {
			fields := keys(p.t)
			if _, ok := fields[key]; ok && p.path == "" {
				found = append(found, "at the top level")
			} else if ok {
				found = append(found, "under "+p.path[1:])
			}
			for _, name := range names(p.t) {
				t := pointee(fields[name].Type)
				if t.Kind() == reflect.Slice {
					t = pointee(t.Elem())
				}
				if t.Kind() == reflect.Struct && !seen[t] {
					seen[t], next = true, append(next, place{p.path + "." + name, t})
				}
			}
		}
		level = next
		if len(found) > 0 {
			return found
		}
	}
	return nil
}
