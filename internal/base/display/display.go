// Package display turns names, counts and durations into text that is safe and
// short enough to show.
package display

import (
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

// Line spells out what a terminal or an XML parser would act on: control and
// direction characters, line breaks and invalid UTF-8. It ends with an
// ellipsis after limit characters.
func Line(s string, limit int) string {
	var b strings.Builder
	for n := 0; s != ""; n++ {
		if n >= limit {
			return b.String() + "…"
		}
		r, size := utf8.DecodeRuneInString(s)
		if unicode.IsGraphic(r) && (r != utf8.RuneError || size > 1) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteToASCII(s[:size]), `"`))
		}
		s = s[size:]
	}
	return b.String()
}

// Name is Line for the name of a node, system or fault.
func Name(s string) string { return Line(s, 48) }

// Text is Line for a sentence or an error.
func Text(s string) string { return Line(s, 1500) }

// Names lists the first few names, and counts the rest.
func Names(names []string, limit int) string {
	var shown []string
	for _, name := range names[:min(limit, len(names))] {
		shown = append(shown, Name(name))
	}
	list := strings.Join(shown, ", ")
	if len(names) > limit {
		list += fmt.Sprintf(" and %d more", len(names)-limit)
	}
	return list
}

// Number groups the digits of n in threes.
func Number(n int) string {
	s := strconv.Itoa(n)
	for i := len(s) - 3; i > 0 && s[i-1] != '-'; i -= 3 {
		s = s[:i] + "," + s[i:]
	}
	return s
}

// Count gives "1 block" or "2 blocks".
func Count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return Number(n) + " " + noun
}

// Duration keeps about three digits.
func Duration(d time.Duration) string {
	if d >= 100*time.Second {
		return d.Round(time.Second).String()
	}
	unit := time.Duration(1)
	for d/unit >= 1000 {
		unit *= 10
	}
	return d.Round(unit).String()
}

// Bytes keeps about three digits, in units of a thousand.
func Bytes(n int64) string {
	size, unit := float64(n), "B"
	for _, larger := range []string{"kB", "MB", "GB", "TB"} {
		if size < 999.5 {
			break
		}
		size, unit = size/1000, larger
	}
	return fmt.Sprintf("%.3g %s", size, unit)
}
