package histparse

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// MaxLine is the most bytes in one line, after decompression.
const MaxLine = 16 << 20

// maxWindow admits what `zstd --long` writes, and no more.
const maxWindow = 128 << 20

const blank = " \t\r\n"

var (
	errTooLong = errors.New("the line is longer than the limit of 16 MiB")
	// errCutOff ends a source whose writer did not finish.
	errCutOff = errors.New("the history is cut off")
)

// source yields the JSON text of one line after another, blank ones included.
// The text is valid until the next call.
type source interface {
	next() ([]byte, error)
	// unterminated says that the input ended within the last text.
	unterminated() bool
}

// decompress tells the compression by content. Call done when finished.
func decompress(in io.Reader) (plain *bufio.Reader, done func(), err error) {
	r := bufio.NewReader(&sticky{r: in})
	magic, err := r.Peek(4)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, nil, err
	}
	head := string(magic)
	switch {
	case bytes.HasPrefix(magic, []byte("\x1f\x8b")):
		z, err := gzip.NewReader(r)
		if err != nil {
			return nil, nil, fmt.Errorf("gzip: %w", err)
		}
		return bufio.NewReader(&sticky{r: z}), func() {}, nil
	// The second form is a skippable frame, with which pzstd begins.
	case head == "\x28\xb5\x2f\xfd", len(head) == 4 && head[0]&0xf0 == 0x50 && head[1:] == "\x2a\x4d\x18":
		z, err := zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow))
		if err != nil {
			return nil, nil, fmt.Errorf("zstd: %w", err)
		}
		return bufio.NewReader(&sticky{r: z}), z.Close, nil
	case head == "PK\x03\x04", head == "\xfd7zX", bytes.HasPrefix(magic, []byte("BZh")):
		return nil, nil, errors.New("this is a zip, xz or bzip2 file: unpack it, or use gzip or zstd")
	default:
		return r, func() {}, nil
	}
}

// sticky repeats a reader's first error, which a Peek would swallow.
type sticky struct {
	r   io.Reader
	err error
}

func (s *sticky) Read(p []byte) (n int, err error) {
	if s.err == nil {
		n, s.err = s.r.Read(p)
	}
	return n, s.err
}

// toUTF8 drops a byte-order mark and decodes wide text. JSON begins with an
// ASCII character, so the zero bytes give the encoding away without a mark too.
func toUTF8(r *bufio.Reader) *bufio.Reader {
	b, _ := r.Peek(4) // A short or failing input shows at the next read.
	if bytes.HasPrefix(b, []byte("\xef\xbb\xbf")) {
		_, _ = r.Discard(3)
		return r
	}
	if len(b) < 4 {
		return r
	}
	var wide encoding.Encoding
	switch {
	case b[0] == 0 && b[1] == 0:
		wide = utf32.UTF32(utf32.BigEndian, utf32.UseBOM)
	case b[2] == 0 && b[3] == 0:
		wide = utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case b[0] == 0, b[0] == 0xfe && b[1] == 0xff:
		wide = unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	case b[1] == 0, b[0] == 0xff && b[1] == 0xfe:
		wide = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	default:
		return r
	}
	return bufio.NewReader(wide.NewDecoder().Reader(r))
}

func newSource(r *bufio.Reader) source {
	r = toUTF8(r)
	for n := 1; ; n++ {
		start, err := r.Peek(n)
		if err == nil && start[n-1] == '[' {
			return newArraySource(r)
		}
		if err != nil || !bytes.ContainsAny(start[n-1:], blank) {
			return newLineSource(r)
		}
	}
}

// lineSource reads JSON Lines.
type lineSource struct {
	scanner *bufio.Scanner
	open    bool
}

func newLineSource(r io.Reader) *lineSource {
	s := &lineSource{scanner: bufio.NewScanner(r)}
	s.scanner.Buffer(make([]byte, 64<<10), MaxLine+len("\r\n"))
	s.scanner.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		n, line, err := bufio.ScanLines(data, atEOF)
		s.open = n > 0 && data[n-1] != '\n'
		return n, line, err
	})
	return s
}

func (s *lineSource) unterminated() bool { return s.open }

func (s *lineSource) next() ([]byte, error) {
	if s.scanner.Scan() {
		if line := s.scanner.Bytes(); len(line) <= MaxLine {
			return line, nil
		}
		return nil, errTooLong
	}
	switch err := s.scanner.Err(); {
	case err == nil:
		return nil, io.EOF
	case errors.Is(err, bufio.ErrTooLong):
		return nil, errTooLong
	case errors.Is(err, io.ErrUnexpectedEOF):
		return nil, errCutOff
	default:
		return nil, err
	}
}

// arraySource reads one JSON array, whose items count as lines.
type arraySource struct {
	in      io.LimitedReader
	decoder *json.Decoder
	item    json.RawMessage
}

func newArraySource(r io.Reader) *arraySource {
	s := &arraySource{in: io.LimitedReader{R: r, N: MaxLine}}
	s.decoder = json.NewDecoder(&s.in)
	_, _ = s.decoder.Token() // The bracket that newSource saw.
	return s
}

func (s *arraySource) unterminated() bool { return false }

func (s *arraySource) next() ([]byte, error) {
	// The slack is for the commas and indentation around an item.
	s.in.N = MaxLine + 4096
	var err error
	if s.decoder.More() {
		if err = s.decoder.Decode(&s.item); err == nil && len(s.item) <= MaxLine {
			return s.item, nil
		}
	} else if _, err = s.decoder.Token(); err == nil {
		if _, err = s.decoder.Token(); errors.Is(err, io.EOF) {
			return nil, io.EOF
		}
		return nil, errors.Join(errors.New("the input does not end with the array"), err)
	}
	switch {
	case err == nil, s.in.N <= 0:
		return nil, errTooLong
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return nil, errCutOff
	default:
		return nil, err
	}
}

// isCutOff says that text is the beginning of a JSON object.
func isCutOff(text []byte) bool {
	if len(text) == 0 {
		return true
	}
	err := json.NewDecoder(bytes.NewReader(text)).Decode(new(json.RawMessage))
	return text[0] == '{' && errors.Is(err, io.ErrUnexpectedEOF)
}
