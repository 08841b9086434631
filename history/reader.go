package history

import (
	"errors"
	"fmt"
	"io"
)

// Error says where and why a history cannot be read.
type Error struct {
	Line  int
	Cause string
}

func (e *Error) Error() string { return fmt.Sprintf("line %d: %s", e.Line, e.Cause) }

// Reader reads a history line by line, and refuses one that breaks the format.
type Reader struct{ header Header }

// NewReader reads the header of a plain, gzip or zstd history. Close the Reader.
func NewReader(io.Reader) (*Reader, error) { return nil, errors.ErrUnsupported }

// Header returns the first line.
func (r *Reader) Header() Header { return r.header }

// Next returns the next line, or io.EOF after the last. A block line that
// repeats an earlier one is skipped.
func (r *Reader) Next() (Line, error) { return Line{}, errors.ErrUnsupported }

// Warnings lists what was forgiven. It is complete once Next has returned io.EOF.
func (r *Reader) Warnings() []string { return nil }

// Close frees the Reader. It does not close the underlying reader.
func (r *Reader) Close() error { return nil }
