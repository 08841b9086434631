package lines

import (
	"regexp"
	"strings"
	"unicode"
)

// Level is how much a line of a log should worry its reader.
type Level int

// The levels.
const (
	Ordinary Level = iota
	Warning
	Error
	// Crash is a panic, a fatal error of a runtime, a data race or a sanitizer's report.
	Crash
)

var (
	crash = regexp.MustCompile(`(^|: )panic: |^fatal error: |\bpanicked at |\bpanic serving |^Exception in thread |WARNING: DATA RACE|` +
		`(ERROR|WARNING): \w+Sanitizer|:\d+:\d+: runtime error: |^terminate called |^FATAL ERROR: |A fatal error has been detected by the Java`)
	// crashHints spare nearly every line the regular expression.
	crashHints = []string{"panic", "fatal error", "Exception in", "DATA RACE", "Sanitizer", "runtime error", "terminate called", "FATAL ERROR"}

	levelWords = map[string]Level{
		"trace": Ordinary, "debug": Ordinary, "debu": Ordinary, "dbg": Ordinary, "info": Ordinary, "inf": Ordinary, "notice": Ordinary,
		"warn": Warning, "warning": Warning, "wrn": Warning,
		"error": Error, "erro": Error, "err": Error, "crit": Error, "critical": Error, "crt": Error, "severe": Error,
		"fatal": Error, "fata": Error, "panic": Error, "pani": Error,
	}
	// initial is a level of one letter, as in E[2024…, E0102 and "E :".
	initial       = regexp.MustCompile(`^([DIWEF])(\[|\d{4} | ?:)`)
	initialLevels = map[string]Level{"W": Warning, "E": Error, "F": Error}
)

// LevelOf goes by the first word near the start of a plain line that names a level.
func LevelOf(line string) Level {
	for _, hint := range crashHints {
		if strings.Contains(line, hint) && crash.MatchString(line) {
			return Crash
		}
	}
	if m := initial.FindStringSubmatch(line); m != nil {
		return initialLevels[m[1]]
	}
	if _, rest, structured := strings.Cut(line, `"level":`); structured {
		line = rest
	}
	const mostWords = 6
	seen := 0
	for word := range strings.FieldsFuncSeq(line, func(r rune) bool { return !unicode.IsLetter(r) }) {
		if level, known := levelWords[strings.ToLower(word)]; known || seen == mostWords {
			return level
		}
		seen++
	}
	return Ordinary
}
