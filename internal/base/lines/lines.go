// Package lines splits output into its lines, and sorts those into kinds.
package lines

import (
	"bytes"
	"regexp"
	"strings"
)

// longest is where a line is cut off, so that output without an end takes no more memory.
// It lies far beyond what is ever shown of a line, since the cut may hit a secret.
const longest = 1 << 20

// Writer calls Each for every line that is written to it, without its end.
type Writer struct {
	Each    func(line string)
	pending []byte
}

func (w *Writer) Write(p []byte) (int, error) {
	for part := range bytes.Lines(p) {
		w.pending = append(w.pending, part[:min(len(part), longest-len(w.pending))]...)
		if part[len(part)-1] == '\n' {
			w.Each(string(bytes.TrimRight(w.pending, "\r\n")))
			w.pending = w.pending[:0]
		}
	}
	return len(p), nil
}

// Open returns the line that has no end yet.
func (w *Writer) Open() string { return string(w.pending) }

// Last returns the last n lines of a text, each of them whole.
func Last(text string, n int) string {
	text = strings.TrimSpace(text)
	start := len(text)
	for ; n > 0 && start > 0; n-- {
		start = strings.LastIndexByte(text[:start], '\n')
	}
	return text[min(start+1, len(text)):]
}

// escape matches a terminal's control sequences, operating system commands and choices of a character set.
var escape = regexp.MustCompile(`\x1b(\[[0-?]*[ -/]*[@-~]|\][^\a\x1b\n]*(\a|\x1b\\)|[()][0-9A-Z])`)

// Plain takes the colour codes out of a text.
func Plain(text string) string {
	if !strings.Contains(text, "\x1b") {
		return text
	}
	return escape.ReplaceAllString(text, "")
}

// LogName names the log of a node's process, or that of the node if the process has no name.
func LogName(node, process string) string { return strings.TrimSuffix(node+"."+process, ".") }
