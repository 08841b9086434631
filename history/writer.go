package history

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strconv"
	"sync"
	"time"
	"unicode/utf8"

	"github.com/go-faster/jx"
)

// Writer records a history. It is safe for concurrent use.
//
// Line order is real-time order, so call an Invoke method before the request is
// sent, and the completion after the answer has arrived. Each line goes to the
// underlying writer in one Write before the method returns, so a killed process
// leaves a history that can be checked; only ReserveFault holds lines back. After the first error nothing more is
// written, and Err returns it.
type Writer struct {
	mu    sync.Mutex
	out   io.Writer
	start time.Time
	line  jx.Encoder
	err   error
	// invoked holds the tags appended so far, in an Observed history only.
	invoked map[string]bool
	// held has the lines that wait behind a reserved one, or is nil.
	held *bytes.Buffer
}

// NewWriter writes the header and starts the history's clock.
func NewWriter(out io.Writer, header Header) *Writer {
	w := &Writer{out: out, start: time.Now(), err: header.validate()}
	if header.Observed {
		w.invoked = map[string]bool{}
	}
	w.write("header", func(e *jx.Encoder) {
		number(e, "format", Format)
		w.inline(json.Marshal(header))
	})
	return w
}

// Err returns the first error, if there was one.
func (w *Writer) Err() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.err
}

// Elapsed returns the time that a line written now would carry.
func (w *Writer) Elapsed() time.Duration { return time.Since(w.start) }

// Block records a block. It must follow its parent and precede its first use.
func (w *Writer) Block(b Block) {
	w.write(TypeBlock, func(e *jx.Encoder) {
		text(e, "id", b.ID)
		optionalText(e, "parent", b.Parent)
		if b.Score != nil {
			e.FieldStart("score")
			// Many JSON readers round numbers beyond 53 bits.
			if b.Score.BitLen() <= 53 {
				e.Int64(b.Score.Int64())
			} else {
				e.Str(b.Score.String())
			}
		}
		tags := b.Tags
		if w.invoked != nil {
			tags = slices.DeleteFunc(slices.Clone(tags), func(tag string) bool { return !w.invoked[tag] })
		}
		if len(tags) > 0 {
			e.FieldStart("tags")
			e.ArrStart()
			for _, tag := range tags {
				e.Str(validUTF8(tag))
			}
			e.ArrEnd()
		}
		if b.Invalid {
			flag(e, "valid", false)
		}
		optionalText(e, "origin", b.Origin)
		if len(b.Saw) > 0 {
			w.inline(json.Marshal(map[string]map[string][]string{"saw": b.Saw}))
		}
	})
}

// InvokeRead begins a read. A process has one operation open at a time.
func (w *Writer) InvokeRead(process int, node string) {
	w.operation(TypeInvoke, process, func(e *jx.Encoder) {
		text(e, "node", node)
		text(e, "f", Read)
	})
}

// InvokeAppend begins an append of a tag that no other append uses. An invalid
// append is one that the system must refuse.
func (w *Writer) InvokeAppend(process int, node, tag string, invalid bool) {
	w.invokeAppend(process, node, tag, func(e *jx.Encoder) {
		if invalid {
			flag(e, "invalid", true)
		}
	})
}

// InvokeSpend begins an append that spends a coin. Of the appends that name one
// coin, a chain may hold only one.
func (w *Writer) InvokeSpend(process int, node, tag, coin string) {
	w.invokeAppend(process, node, tag, func(e *jx.Encoder) { optionalText(e, "spends", coin) })
}

func (w *Writer) invokeAppend(process int, node, tag string, more func(*jx.Encoder)) {
	w.operation(TypeInvoke, process, func(e *jx.Encoder) {
		if w.invoked != nil {
			w.invoked[tag] = true
		}
		text(e, "node", node)
		text(e, "f", Append)
		text(e, "value", tag)
		more(e)
	})
}

// OK completes an append, once its node shows the tag in its chain.
func (w *Writer) OK(process int) {
	w.operation(TypeOK, process, func(*jx.Encoder) {})
}

// ReadOK completes a read with its head block. A dip is a read that saw the
// score fall and asked again.
func (w *Writer) ReadOK(process int, head string, dip bool) { w.CopyOK(process, head, dip, nil) }

// CopyOK is ReadOK for a read whose chain was then fetched from its node again,
// block by block. A nil copy says that it was not.
func (w *Writer) CopyOK(process int, head string, dip bool, own *Copy) {
	w.operation(TypeOK, process, func(e *jx.Encoder) {
		text(e, "value", head)
		if dip {
			flag(e, "dip", true)
		}
		if own != nil {
			w.inline(json.Marshal(map[string]*Copy{"copy": own}))
		}
	})
}

// Fail completes an operation that certainly took no effect and never will. A
// timeout is no such thing: use Info. The cause may be nil.
func (w *Writer) Fail(process int, cause error) { w.unsuccessful(TypeFail, process, cause, false) }

// Unable is Fail, or with mayTakeEffect Info, for an append that went wrong by the client's own
// doing, as for want of funds. No node is blamed for not committing it.
func (w *Writer) Unable(process int, cause error, mayTakeEffect bool) {
	outcome := TypeFail
	if mayTakeEffect {
		outcome = TypeInfo
	}
	w.unsuccessful(outcome, process, cause, true)
}

// Info completes an operation whose outcome is unknown. The cause may be nil.
func (w *Writer) Info(process int, cause error) { w.unsuccessful(TypeInfo, process, cause, false) }

// Fault records what the nemesis did. Record a restart before the nodes start.
func (w *Writer) Fault(f Fault) {
	w.timed(TypeFault, func(*jx.Encoder) { w.inline(json.Marshal(f)) })
}

// ReserveFault keeps the present place and time for the line of a fault whose
// evidence takes a while to get. Later lines wait in memory until record is called,
// which must happen once, and before the next ReserveFault. With nil it leaves the line out.
func (w *Writer) ReserveFault() (record func(*Fault)) {
	w.mu.Lock()
	defer w.mu.Unlock()
	at, held := w.Elapsed(), &bytes.Buffer{}
	w.held = held
	return func(f *Fault) {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.held = nil
		if f != nil {
			w.writeLocked(TypeFault, func(e *jx.Encoder) {
				number(e, "time", int64(at))
				w.inline(json.Marshal(f))
			})
		}
		if w.err != nil {
			return
		}
		if _, err := held.WriteTo(w.out); err != nil {
			w.err = fmt.Errorf("write the history's lines after a fault: %w", err)
		}
	}
}

// Mark records Healed or Final.
func (w *Writer) Mark(name string) {
	w.timed(TypeMark, func(e *jx.Encoder) { text(e, "name", name) })
}

// MarkFinal records Final, with what the machine did to the run.
func (w *Writer) MarkFinal(machine Machine) {
	w.timed(TypeMark, func(e *jx.Encoder) {
		text(e, "name", Final)
		w.inline(json.Marshal(map[string]Machine{"machine": machine}))
	})
}

// Probe records that so many producers, cut off from each other on one head,
// were each asked to append.
func (w *Writer) Probe(contenders int) { w.ProbeAt(contenders, "") }

// ProbeAt is Probe, and names that head. Record a heal when the cut ends.
func (w *Writer) ProbeAt(contenders int, block string) {
	w.timed(TypeMark, func(e *jx.Encoder) {
		text(e, "name", Probe)
		number(e, "contenders", int64(contenders))
		optionalText(e, "block", block)
	})
}

// Event records a Send, Receive or Update of a block at a node.
func (w *Writer) Event(node, f, block string) {
	w.timed(TypeEvent, func(e *jx.Encoder) {
		text(e, "node", node)
		text(e, "f", f)
		text(e, "block", block)
	})
}

// maxCause keeps a node that answers with a whole page from bloating the history.
const maxCause = 1000

func (w *Writer) unsuccessful(t Type, process int, cause error, unable bool) {
	w.operation(t, process, func(e *jx.Encoder) {
		if unable {
			flag(e, "unable", true)
		}
		if cause != nil {
			message := cause.Error()
			optionalText(e, "error", message[:min(len(message), maxCause)])
		}
	})
}

func (w *Writer) operation(t Type, process int, fields func(*jx.Encoder)) {
	w.timed(t, func(e *jx.Encoder) {
		number(e, "process", int64(process))
		fields(e)
	})
}

// timed reads the clock under the lock, so that times never fall.
func (w *Writer) timed(t Type, fields func(*jx.Encoder)) {
	w.write(t, func(e *jx.Encoder) {
		number(e, "time", int64(w.Elapsed()))
		fields(e)
	})
}

func (w *Writer) write(t Type, fields func(*jx.Encoder)) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.writeLocked(t, fields)
}

func (w *Writer) writeLocked(t Type, fields func(*jx.Encoder)) {
	if w.err != nil {
		return
	}
	w.line.Reset()
	w.line.ObjStart()
	text(&w.line, "type", string(t))
	fields(&w.line)
	w.line.ObjEnd()
	out := w.out
	if w.held != nil {
		out = w.held
	}
	if w.err == nil {
		_, w.err = out.Write(append(w.line.Bytes(), '\n'))
	}
	if w.err != nil {
		w.err = fmt.Errorf("write the history's %s line: %w", t, w.err)
	}
}

// inline adds the fields of a marshalled object to the line.
func (w *Writer) inline(object []byte, err error) {
	w.err = err
	if err == nil {
		w.line.Raw(object[1 : len(object)-1])
	}
}

func text(e *jx.Encoder, key, value string) {
	e.FieldStart(key)
	e.Str(validUTF8(value))
}

func optionalText(e *jx.Encoder, key, value string) {
	if value != "" {
		text(e, key, value)
	}
}

func number(e *jx.Encoder, key string, value int64) {
	e.FieldStart(key)
	e.Int64(value)
}

func flag(e *jx.Encoder, key string, value bool) {
	e.FieldStart(key)
	e.Bool(value)
}

// validUTF8 spells out the bytes that JSON cannot hold. Replacing them all by
// U+FFFD would give two raw hashes the same id.
func validUTF8(s string) string {
	if utf8.ValidString(s) {
		return s
	}
	quoted := strconv.Quote(s)
	return quoted[1 : len(quoted)-1]
}
