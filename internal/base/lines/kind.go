package lines

import (
	"regexp"
	"strings"
)

const (
	kindWords   = 8
	longestWord = 24
)

var (
	token = regexp.MustCompile(`[\p{L}\p{N}_+]+`)
	// A token with a digit is a number, a time or a name. A long or hexadecimal one is a key or a hash.
	word        = regexp.MustCompile(`^[\p{L}_]{2,}$`)
	hexadecimal = regexp.MustCompile(`^(?i:[a-f]{4,})$`)
)

// Kind returns the first words of a line of a log, without what differs between two such lines.
func Kind(line string) string {
	var words []string
	for _, t := range token.FindAllString(line, -1) {
		if len(t) <= longestWord && word.MatchString(t) && !hexadecimal.MatchString(t) {
			if words = append(words, t); len(words) == kindWords {
				break
			}
		}
	}
	return strings.Join(words, " ")
}

// Pattern returns a regular expression that matches every line of a Kind.
func Pattern(kind string) string { return strings.ReplaceAll(kind, " ", ".*") }
