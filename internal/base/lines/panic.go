package lines

import (
	"path"
	"regexp"
	"slices"
	"strings"
)

// Gap is the line that stands between two quotations from a log.
const Gap = "…"

// mostOthers is how many lines that are no part of a stack may follow a panic that ended its program.
const mostOthers = 20

var (
	// These begin the last words of Go, Rust and Java.
	panicked = regexp.MustCompile(`(^|: )(panic|fatal error): |\bpanicked at |^Exception in thread `)
	goFrame  = regexp.MustCompile(`^([\w./%-]+\.\S+)\(.*\)$`)
	// These frames are in every stack, or only pass a panic on.
	plumbing = regexp.MustCompile(`^(runtime|log|sync|reflect|internal/\S+|runtime/\w+)\.|(?i:\.panic\w*$)`)
	inStack  = regexp.MustCompile(`^(\s|$|goroutine |created by |panic\(|\[signal |\.\.\.|\w+ +0x[0-9a-f]+$)`)
)

// Panic returns what tells apart the panic with which a plain log ends: its line, and then
// the function that Go names or else the next line. It returns nil if there is no such panic.
func Panic(log string) []string {
	all := strings.Split(strings.TrimSpace(log), "\n")
	at, others := len(all)-1, 0
	// A panic that was recovered and raised again is indented beneath the first.
	for ; at >= 0 && (!panicked.MatchString(all[at]) || strings.HasPrefix(all[at], "\t")); at-- {
		if !inStack.MatchString(all[at]) && !goFrame.MatchString(all[at]) {
			if others++; others > mostOthers {
				return nil
			}
		}
	}
	if at < 0 {
		return nil
	}
	stack := all[at+1:]
	// The frames above the last call of panic are those of deferred functions.
	first := slices.IndexFunc(stack, goFrame.MatchString)
	for i := first; i >= 0 && i < len(stack) && stack[i] != ""; i++ {
		if strings.HasPrefix(stack[i], "panic(") {
			first = i
		}
	}
	for _, line := range stack[max(first, 0):] {
		if frame := goFrame.FindStringSubmatch(line); frame != nil && !plumbing.MatchString(frame[1]) {
			return []string{all[at], line}
		}
	}
	return all[at:min(at+2, len(all))]
}

// PanicKind is Kind for a log that ends with a panic, and else empty.
func PanicKind(log string) string {
	const mostWords = 24
	cause := Panic(log)
	if cause == nil {
		return ""
	}
	words := Words(cause[0][panicked.FindStringIndex(cause[0])[0]:])
	words = words[:min(len(words), mostWords)]
	if frame := goFrame.FindStringSubmatch(cause[len(cause)-1]); frame != nil && len(cause) > 1 {
		return strings.Join(words, " ") + " in " + path.Base(frame[1])
	}
	return strings.TrimSpace(strings.Join(words, " ") + " " + Kind(strings.Join(cause[1:], "")))
}
