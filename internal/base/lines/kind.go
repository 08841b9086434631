package lines

import (
	"regexp"
	"strings"
)

const (
	kindWords   = 8
	longestWord = 24

	month   = `(Jan(uary)?|Feb(ruary)?|Mar(ch)?|Apr(il)?|May|June?|July?|Aug(ust)?|Sep(tember)?|Oct(ober)?|Nov(ember)?|Dec(ember)?)`
	weekday = `(Mon|Tue|Wed|Thu|Fri|Sat|Sun)(day|sday|nesday|rsday|urday)?`
	zone    = `(UTC|GMT|IST|JST|KST|BST|MSK|[ECMP][SD]T|[CEW]ES?T|A[CEW][SD]T)`
)

var (
	token = regexp.MustCompile(`[\p{L}\p{N}_+]+`)
	// A token with a digit is a number, a time or a name. A long or hexadecimal one is a key or a hash.
	word        = regexp.MustCompile(`^[\p{L}_]{2,}$`)
	hexadecimal = regexp.MustCompile(`^(?i:[a-f]{4,})$`)
	// These are the words of a date or a time. They count as such only beside its digits.
	date = regexp.MustCompile(`\b(` + weekday + `,? +)?(\d{1,2}[ /-]` + month + `\b|` + month + `[ /.-]+\d{1,2}\b)|\b` + weekday + `,? +\d|` +
		`\d:\d\d[\d:.,]*( ?(?i:[ap]m)\b)?( [-+]\d{4})?( ` + zone + `\b)?`)
)

// Words returns the words of a line of a log, without what differs between two such lines.
func Words(line string) (words []string) {
	for _, t := range token.FindAllString(date.ReplaceAllString(Plain(line), "0"), -1) {
		if len(t) <= longestWord && word.MatchString(t) && !hexadecimal.MatchString(t) {
			words = append(words, t)
		}
	}
	return words
}

// Kind returns the first few Words.
func Kind(line string) string {
	words := Words(line)
	return strings.Join(words[:min(len(words), kindWords)], " ")
}
