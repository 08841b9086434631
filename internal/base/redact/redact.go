// Package redact keeps secret values out of text.
//
// A secret that has been cut can no longer be found. So whoever puts a node's or a
// client's words into an error leaves each line whole, and Error shortens it.
package redact

import (
	"bytes"
	"encoding/json"
	"io"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

// shortest is the least length of a text that is hidden. Shorter ones occur by chance everywhere.
const shortest = 4

// longestLine is where Short cuts.
const longestLine = 1000

// Secrets hides some values. Its zero value hides nothing.
type Secrets struct{ replacer *strings.Replacer }

// New takes the values by name. Each line of one is replaced by [NAME].
func New(values map[string]string) Secrets {
	var pairs [][2]string
	for name, value := range values {
		for line := range strings.Lines(value) {
			for _, form := range forms(strings.TrimSpace(line)) {
				if len(form) >= shortest {
					pairs = append(pairs, [2]string{form, "[" + name + "]"})
				}
			}
		}
	}
	if len(pairs) == 0 {
		return Secrets{}
	}
	// The longest goes first, since one secret may begin with another.
	slices.SortFunc(pairs, func(a, b [2]string) int { return len(b[0]) - len(a[0]) })
	var flat []string
	for _, pair := range pairs {
		flat = append(flat, pair[:]...)
	}
	return Secrets{strings.NewReplacer(flat...)}
}

// forms lists the ways in which programs write a text, each also as Go quotes it.
func forms(text string) (all []string) {
	unwrap := func(quoted string) string { return quoted[1 : len(quoted)-1] }
	inJSON, _ := json.Marshal(text) // a string always marshals
	for _, form := range []string{
		text, strings.TrimPrefix(text, "0x"), url.QueryEscape(text), url.PathEscape(text), unwrap(strconv.Quote(text)), unwrap(string(inJSON)),
	} {
		all = append(all, form, unwrap(strconv.Quote(form)))
	}
	return all
}

// Text returns text without the secrets.
func (s Secrets) Text(text string) string {
	if s.replacer == nil {
		return text
	}
	return s.replacer.Replace(text)
}

// Error returns an error that wraps err, and reads like it without the secrets and with its long lines cut.
func (s Secrets) Error(err error) error {
	if err == nil {
		return nil
	}
	if text := s.Short(err.Error()); text != err.Error() {
		return hidden{err, text}
	}
	return err
}

// Short is Text, with each long line cut afterwards.
func (s Secrets) Short(text string) string {
	if text = s.Text(text); len(text) <= longestLine {
		return text
	}
	all := strings.Split(text, "\n")
	for i, line := range all {
		if len(line) > longestLine {
			all[i] = strings.ToValidUTF8(line[:longestLine], "") + "…"
		}
	}
	return strings.Join(all, "\n")
}

type hidden struct {
	cause error
	text  string
}

func (h hidden) Error() string { return h.text }
func (h hidden) Unwrap() error { return h.cause }

// Writer passes whole lines on. Closing it writes the rest, and leaves w open.
func (s Secrets) Writer(w io.Writer) io.WriteCloser { return &writer{secrets: s, out: w} }

type writer struct {
	secrets Secrets
	out     io.Writer
	pending []byte
}

func (w *writer) Write(p []byte) (int, error) {
	end := bytes.LastIndexByte(p, '\n') + 1
	var err error
	if end > 0 {
		w.pending = append(w.pending, p[:end]...)
		err = w.Close()
	}
	w.pending = append(w.pending, p[end:]...)
	return len(p), err
}

func (w *writer) Close() error {
	_, err := io.WriteString(w.out, w.secrets.Text(string(w.pending)))
	w.pending = w.pending[:0]
	return err
}
