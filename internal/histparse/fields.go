package histparse

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/big"
	"strconv"

	"github.com/go-faster/jx"
)

// key is a field that some type of line uses.
type key uint8

const (
	keyType key = iota
	keyTime
	keyProcess
	keyNode
	keyF
	keyValue
	keyID
	keyParent
	keyScore
	keyTags
	keyValid
	keyOrigin
	keyInvalid
	keyError
	keyDip
	keyNodes
	keyEvidence
	keyName
	keyContenders
	keyBlock
	keyFormat
	keyCopy
	keyMachine
	keySpends
	keyUnable
	keyCall
	keyQuery
	keyAnswer
	keySaw
	keyCount
)

var keyNames = [keyCount]string{
	"type", "time", "process", "node", "f", "value", "id", "parent", "score", "tags", "valid", "origin",
	"invalid", "error", "dip", "nodes", "evidence", "name", "contenders", "block", "format", "copy", "machine", "spends", "unable",
	"call", "query", "answer", "saw",
}

// keysByInitial finds a key faster than a map does.
var keysByInitial = func() (table [256][]key) {
	for k, name := range keyNames {
		table[name[0]] = append(table[name[0]], key(k))
	}
	return table
}()

// fields holds one line, split but not yet typed: "type" may come last, and a
// name means nothing on a line of another type. The getters keep the first
// error, so that a caller checks once.
type fields struct {
	// kind is jx.Invalid for a field that is absent or null.
	kind [keyCount]jx.Type
	// text is a string's content, and the JSON of any other value.
	text    [keyCount][]byte
	err     error
	decoder jx.Decoder
}

func (f *fields) split(line []byte) error {
	f.kind, f.err = [keyCount]jx.Type{}, nil
	f.decoder.ResetBytes(line)
	if f.decoder.ObjBytes(f.field) != nil || f.decoder.Skip() != io.EOF { //nolint:errorlint // A wrapped EOF is broken text.
		return syntaxError(line)
	}
	return nil
}

func (f *fields) field(d *jx.Decoder, name []byte) (err error) {
	if len(name) == 0 {
		return d.Skip()
	}
	for _, k := range keysByInitial[name[0]] {
		if keyNames[k] != string(name) {
			continue
		}
		switch f.kind[k] = d.Next(); f.kind[k] {
		case jx.String:
			f.text[k], err = d.StrBytes()
		case jx.Null:
			f.kind[k], err = jx.Invalid, d.Null()
		default:
			f.text[k], err = d.Raw()
		}
		return err
	}
	return d.Skip()
}

// syntaxError borrows the standard library's wording, which is the clearer.
func syntaxError(line []byte) error {
	if err := json.Unmarshal(line, new(json.RawMessage)); err != nil {
		return fmt.Errorf("not one JSON object on one line: %w", err)
	}
	return errors.New("not a JSON object")
}

func (f *fields) has(k key) bool { return f.kind[k] != jx.Invalid }

func (f *fields) failf(format string, args ...any) {
	if f.err == nil {
		f.err = fmt.Errorf(format, args...)
	}
}

func (f *fields) want(k key, what string) {
	if f.has(k) {
		f.failf("%q must be %s, not %s", keyNames[k], what, Clip(string(f.json(k)), maxQuoted))
	} else {
		f.failf("missing field %q", keyNames[k])
	}
}

// json returns a copy of a field as JSON, or nil.
func (f *fields) json(k key) json.RawMessage {
	switch f.kind[k] {
	case jx.Invalid:
		return nil
	case jx.String:
		var e jx.Encoder
		e.ByteStr(f.text[k])
		return e.Bytes()
	default:
		return bytes.Clone(f.text[k])
	}
}

// object returns a field that must be an object if it is there. It is valid until the next line.
func (f *fields) object(k key) []byte {
	if f.kind[k] == jx.Object {
		return f.text[k]
	} else if f.has(k) {
		f.want(k, "an object")
	}
	return nil
}

// Optional decodes a field that other writers may use for something else. It
// returns nil if the field is absent or has another type.
func Optional[T any](raw json.RawMessage) *T {
	if len(raw) == 0 {
		return nil
	}
	value := new(T)
	if json.Unmarshal(raw, value) != nil {
		return nil
	}
	return value
}

func (f *fields) str(k key) []byte {
	if f.kind[k] != jx.String {
		f.want(k, "a string")
		return nil
	}
	return f.text[k]
}

func (f *fields) optionalStr(k key) []byte {
	if !f.has(k) {
		return nil
	}
	return f.str(k)
}

func (f *fields) boolean(k key, absent bool) bool {
	if !f.has(k) {
		return absent
	}
	if f.kind[k] != jx.Bool {
		f.want(k, "true or false")
	}
	return f.isTrue(k)
}

func (f *fields) isTrue(k key) bool { return f.kind[k] == jx.Bool && f.text[k][0] == 't' }

func (f *fields) integer(k key) int64 {
	if f.kind[k] == jx.Number {
		if n, wide, ok := parseInteger(f.text[k]); ok && wide == nil {
			return n
		}
	}
	f.want(k, "an integer of 64 bits")
	return 0
}

// eachStr visits an optional list of strings.
func (f *fields) eachStr(k key, visit func([]byte)) {
	if !f.has(k) {
		return
	}
	f.decoder.ResetBytes(f.text[k])
	if f.kind[k] != jx.Array || f.decoder.Arr(func(d *jx.Decoder) error {
		s, err := d.StrBytes()
		if err == nil {
			visit(s)
		}
		return err
	}) != nil {
		f.want(k, "a list of strings")
	}
}

// maxExponent keeps 1e999999999 from filling the memory.
const maxExponent = 1000

// parseInteger reads a JSON number that is whole, as 5, 5.0 and 5e3 are. It
// returns wide if the number passes 64 bits.
func parseInteger(text []byte) (n int64, wide *big.Int, ok bool) {
	n, err := strconv.ParseInt(string(text), 10, 64)
	if err == nil {
		return n, nil, true
	}
	if wide, ok = new(big.Int).SetString(string(text), 10); ok {
		return 0, wide, true
	}
	if e := bytes.IndexAny(text, "eE"); e >= 0 {
		if exponent, err := strconv.Atoi(string(text[e+1:])); err != nil || max(exponent, -exponent) > maxExponent {
			return 0, nil, false
		}
	}
	if !json.Valid(text) {
		return 0, nil, false
	}
	r, ok := new(big.Rat).SetString(string(text))
	switch {
	case !ok || !r.IsInt():
		return 0, nil, false
	case r.Num().IsInt64():
		return r.Num().Int64(), nil, true
	default:
		return 0, r.Num(), true
	}
}

// maxQuoted bounds the input that an error repeats.
const maxQuoted = 80

func quote(text []byte) string { return strconv.Quote(Clip(string(text), maxQuoted)) }

// Clip shortens s to about limit bytes.
func Clip(s string, limit int) string {
	if len(s) <= limit {
		return s
	}
	return string(bytes.ToValidUTF8([]byte(s[:limit]), nil)) + "…"
}
