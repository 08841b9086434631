// Package lines splits output into its lines, and sorts those into kinds.
package lines

import "bytes"

// longest is where a line is cut off, so that output without an end takes no more memory.
const longest = 4096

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
