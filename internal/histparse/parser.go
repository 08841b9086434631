// Package histparse reads a history, enforces its format, and replaces its names
// by small numbers. It allocates nothing for a read, which is what lets the
// checker keep up with the disk.
package histparse

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"time"
	"unicode/utf8"

	"github.com/go-faster/jx"
)

// Format is the newest version of the format that the parser reads.
const Format = 1

// Error says where and why a history cannot be read.
type Error struct {
	// Line counts from 1. In a history given as one JSON array it counts items.
	Line int
	Err  error
}

func (e *Error) Error() string { return fmt.Sprintf("line %d: %v", e.Line, e.Err) }

func (e *Error) Unwrap() error { return e.Err }

// Kind is what a line says.
type Kind uint8

// The kinds of line.
const (
	BlockLine Kind = iota + 1
	Invoke
	OK
	Fail
	Info
	FaultLine
	Healed
	Final
	Probe
	Send
	Receive
	Update
	// The marks from Calm on are observations.
	Calm
	Quorum
	Members
	Steady
	Slow
	Log
	Usage
	Version
)

var observations = map[string]Kind{
	"calm": Calm, "quorum": Quorum, "members": Members, "steady": Steady, "slow": Slow, "log": Log, "usage": Usage, "version": Version,
}

// Invocation is the beginning of an operation.
type Invocation struct {
	Time    time.Duration
	Process int64
	// Index counts the operations from 0.
	Index, Line, Node int32
	// Tag is None for a read.
	Tag     int32
	Invalid bool
}

// Fault is a fault line.
type Fault struct {
	F        string
	Nodes    []int32
	Value    json.RawMessage
	ID       int
	Evidence string
}

// Item is one line. Only the fields that its Kind uses are meaningful.
type Item struct {
	Kind Kind
	Line int32
	Time time.Duration
	// Op is the operation that the line begins or completes.
	Op Invocation
	// Block is that of a block or event line, the head of an ok read, or the one
	// that a probe mark names.
	Block int32
	// Node is that of an event.
	Node int32
	// Nodes are those of an observation.
	Nodes      []int32
	Dip        bool
	Unable     bool
	Error      []byte
	Contenders int
	Fault      Fault
	// Extra is the "copy" of an ok read, the "machine" of a final mark, the "value" of an observation, or nil.
	Extra json.RawMessage
	// Call is that of an append's invocation, and Query and Answer are those of a read's completion. Each is an object, or nil.
	Call, Query, Answer []byte
}

// Value decodes the value of an observation. Unlike Optional it refuses one of another type.
func Value[T any](item *Item) (value T, err error) {
	if len(item.Extra) > 0 {
		err = json.Unmarshal(item.Extra, &value)
	}
	if err != nil {
		return value, &Error{int(item.Line), fmt.Errorf(`the mark's "value" has the wrong form (%w); %s`, err, formatHint)}
	}
	return value, nil
}

// Parser reads one history.
type Parser struct {
	Tables
	// Warnings lists what was forgiven.
	Warnings []string
	// Application, if set before the first Next, reads calls and queries. Other writers may use their names for something else.
	Application bool

	source source
	done   func()
	line   int32
	fields fields
	item   Item
	err    error

	open       openOperations
	operations int32
	latest     time.Duration
	timeFell   bool
	cutOff     bool
}

const formatHint = "docs/history-format.md describes the format"

// edn matches a map with a keyword for its first key, in a vector or under a tag.
var edn = regexp.MustCompile(`^(\x{feff})?[\s\[(]*(#[\w.]+\s*)?\{\s*:`)

// New reads the first line, and hands it to header, which returns the nodes.
func New(in io.Reader, header func(line []byte) (nodes []string, err error)) (*Parser, error) {
	plain, done, err := decompress(in)
	if err != nil {
		return nil, &Error{1, err}
	}
	start := bufio.NewReader(plain)
	// Only what has arrived is looked at, since the input may be a live pipe.
	_, _ = start.Peek(1)
	if first, _ := start.Peek(start.Buffered()); edn.Match(first) {
		done()
		return nil, &Error{1, errors.New("this is a Jepsen history in EDN, which btjepsen does not read; " + formatHint)}
	}
	p := &Parser{source: newSource(start), done: done, latest: math.MinInt64}
	if err := p.readHeader(header); err != nil {
		p.Close()
		return nil, p.locate(err)
	}
	return p, nil
}

// Close frees the decompressor.
func (p *Parser) Close() { p.done() }

func (p *Parser) readHeader(header func([]byte) ([]string, error)) error {
	text, err := p.nextObject()
	switch {
	case errors.Is(err, io.EOF) && p.cutOff:
		p.line = 1
		return errors.New("no header: the first line is cut off")
	case errors.Is(err, io.EOF):
		p.line = 1
		return errors.New("no header: the history is empty")
	case err != nil:
		return fmt.Errorf("%w; %s", err, formatHint)
	}
	f := &p.fields
	if string(f.optionalStr(keyType)) != "header" {
		return errors.New(`no header: the first line must have "type":"header"; ` + formatHint)
	}
	switch format := f.integer(keyFormat); {
	case f.err != nil:
		return f.err
	case format > Format:
		return fmt.Errorf("format %d is newer than this release, which reads format %d: update btjepsen", format, Format)
	case format < 1:
		return fmt.Errorf("there is no format %d", format)
	}
	if !utf8.Valid(text) {
		return errors.New("the header is neither UTF-8 nor UTF-16: save the file as UTF-8")
	}
	nodes, err := header(text)
	for _, node := range nodes {
		p.Nodes.add(node)
	}
	return err
}

// Next returns the next line, which is valid until the next call, or io.EOF.
func (p *Parser) Next() (*Item, error) {
	for p.err == nil {
		_, err := p.nextObject()
		if err == nil {
			p.item.Kind, p.item.Line = 0, p.line
			p.interpret()
			err = p.fields.err
		}
		switch {
		case err == nil && p.item.Kind != 0:
			return &p.item, nil
		case errors.Is(err, io.EOF):
			p.err = io.EOF
		case err != nil:
			p.err = p.locate(err)
		}
	}
	return nil, p.err
}

// nextObject splits the next line that is not blank into p.fields.
func (p *Parser) nextObject() ([]byte, error) {
	for {
		if p.line == math.MaxInt32-1 {
			return nil, errors.New("the history has more lines than the limit of 2^31")
		}
		p.line++
		text, err := p.source.next()
		if err != nil {
			if errors.Is(err, errCutOff) {
				p.warnCutOff()
				return nil, io.EOF
			}
			return nil, err
		}
		if len(text) == 0 || text[0] != '{' && len(bytes.Trim(text, blank)) == 0 {
			continue
		}
		if err = p.fields.split(text); err == nil || !p.source.unterminated() {
			return text, err
		}
		// A crash may leave zero bytes behind, and half a wide character decodes to U+FFFD.
		text = bytes.Trim(bytes.TrimRight(text, "\x00\ufffd"), blank)
		if err = p.fields.split(text); err == nil || !isCutOff(text) {
			return text, err
		}
		// Go on to the source's own end, which may be a failed read.
		p.warnCutOff()
	}
}

func (p *Parser) warnCutOff() {
	if !p.cutOff {
		p.cutOff = true
		p.Warnings = append(p.Warnings, fmt.Sprintf("line %d: the history is cut off here; the lines before it were read", p.line))
	}
}

func (p *Parser) locate(err error) error {
	if _, array := p.source.(*arraySource); array {
		err = fmt.Errorf("%w (each item of the array counts as a line)", err)
	}
	return &Error{int(p.line), err}
}

// interpret fills p.item from p.fields. It leaves Kind 0 for a line to skip.
func (p *Parser) interpret() {
	f := &p.fields
	switch lineType := f.str(keyType); string(lineType) {
	case "invoke":
		p.invoke()
	case "ok":
		p.complete(OK)
	case "fail":
		p.complete(Fail)
	case "info":
		p.complete(Info)
	case "block":
		p.block()
	case "fault":
		p.fault()
	case "mark":
		p.mark()
	case "event":
		p.event()
	case "header":
		f.failf("a second header: a file holds one history")
	default:
		f.failf("unknown type %s: choose block, invoke, ok, fail, info, fault, mark or event", quote(lineType))
	}
}

// timed begins a line that has a time.
func (p *Parser) timed(kind Kind) {
	t := time.Duration(p.fields.integer(keyTime))
	if t < p.latest && !p.timeFell {
		p.timeFell = true
		p.Warnings = append(p.Warnings, fmt.Sprintf("line %d: the time falls; the order of the lines is what counts", p.line))
	}
	p.item.Kind, p.item.Time, p.latest = kind, t, t
}

func (p *Parser) node(name []byte) int32 {
	node := p.Nodes.Find(name)
	if node == None {
		p.fields.failf("unknown node %s: the header does not list it", quote(name))
	}
	return node
}

func (p *Parser) knownBlock(id []byte, role string) int32 {
	block := p.BlockIDs.Find(id)
	if block == None {
		p.fields.failf("unknown %s %s: no block line before this one has that id", role, quote(id))
	}
	return block
}

func (p *Parser) fault() {
	f := &p.fields
	p.timed(FaultLine)
	fault := Fault{F: string(f.str(keyF)), Value: f.json(keyValue)}
	f.eachStr(keyNodes, func(name []byte) { fault.Nodes = append(fault.Nodes, p.node(name)) })
	// Other writers may use these two names for something else.
	if f.kind[keyID] == jx.Number {
		id, _, _ := parseInteger(f.text[keyID])
		fault.ID = int(id)
	}
	if f.kind[keyEvidence] == jx.String {
		fault.Evidence = string(f.text[keyEvidence])
	}
	p.item.Fault = fault
}

func (p *Parser) mark() {
	f := &p.fields
	switch name := f.str(keyName); string(name) {
	case "healed":
		p.timed(Healed)
	case "final":
		p.timed(Final)
		p.item.Extra = f.json(keyMachine)
	case "probe":
		p.timed(Probe)
		p.item.Contenders, p.item.Block = 0, None
		if f.has(keyBlock) {
			p.item.Block = p.knownBlock(f.str(keyBlock), "block")
		}
		if f.has(keyContenders) {
			if p.item.Contenders = int(f.integer(keyContenders)); p.item.Contenders < 0 {
				f.want(keyContenders, "a count")
			}
		}
	default:
		p.observation(name)
	}
}

func (p *Parser) observation(name []byte) {
	f, item := &p.fields, &p.item
	kind := observations[string(name)]
	if kind == 0 {
		f.failf("unknown mark %s: choose healed, final, probe, calm, quorum, steady, slow, log or usage", quote(name))
		return
	}
	p.timed(kind)
	item.Nodes, item.Extra = nil, f.json(keyValue)
	f.eachStr(keyNodes, func(name []byte) { item.Nodes = append(item.Nodes, p.node(name)) })
	switch {
	case (kind == Quorum || kind == Members) && len(item.Nodes) == 0:
		f.want(keyNodes, "a list of nodes")
	case (kind == Log || kind == Usage || kind == Version) && len(item.Nodes) != 1:
		f.want(keyNodes, "a list of one node")
	case kind >= Steady && !f.has(keyValue):
		f.want(keyValue, "an object")
	}
}

func (p *Parser) event() {
	f := &p.fields
	switch name := f.str(keyF); string(name) {
	case "send":
		p.timed(Send)
	case "receive":
		p.timed(Receive)
	case "update":
		p.timed(Update)
	default:
		f.failf("unknown event %s: choose send, receive or update", quote(name))
	}
	p.item.Node = p.node(f.str(keyNode))
	p.item.Block = p.knownBlock(f.str(keyBlock), "block")
}
