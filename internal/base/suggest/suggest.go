// Package suggest words the error for a name that is not among the valid ones.
package suggest

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/agnivade/levenshtein"
)

// Nearest returns the choice that is fewest edits from name. There must be one.
func Nearest[S ~string](name S, choices []S) S {
	return slices.MinFunc(choices, func(a, b S) int {
		return levenshtein.ComputeDistance(string(name), string(a)) - levenshtein.ComputeDistance(string(name), string(b))
	})
}

// Unknown says that name is not a valid what, and lists the choices. It points to the
// nearest, unless that is among the destructive ones, which nobody should try on a guess.
func Unknown[S ~string](what string, name S, choices []S, destructive ...S) error {
	if len(choices) == 0 {
		return fmt.Errorf("unknown %s %q: there is none to choose from", what, name)
	}
	names := make([]string, len(choices))
	for i, c := range choices {
		names[i] = string(c)
	}
	hint := ""
	near, length := Nearest(name, choices), utf8.RuneCountInString(string(name))
	if levenshtein.ComputeDistance(string(name), string(near)) <= min(max(2, length/3), length-1) && !slices.Contains(destructive, near) {
		hint = fmt.Sprintf(" (did you mean %q?)", near)
	}
	return fmt.Errorf("unknown %s %q%s; valid: %s", what, name, hint, strings.Join(names, ", "))
}

// OneOf returns nil if name is among the choices, and Unknown otherwise.
func OneOf[S ~string](what string, name S, choices []S, destructive ...S) error {
	if slices.Contains(choices, name) {
		return nil
	}
	return Unknown(what, name, choices, destructive...)
}
