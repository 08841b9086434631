package histparse

import "github.com/go-faster/jx"

// openOperations holds each process's open operation. Most histories number
// their processes from 0, and for those a slice spares two map updates an operation.
type openOperations struct {
	low  []Invocation
	rest map[int64]Invocation
}

const lowProcesses = 1 << 14

// swap stores op for the process and returns what was there. The zero
// Invocation stands for none.
func (o *openOperations) swap(process int64, op Invocation) (old Invocation) {
	if process >= 0 && process < lowProcesses {
		for int(process) >= len(o.low) {
			o.low = append(o.low, Invocation{})
		}
		old, o.low[process] = o.low[process], op
		return old
	}
	if o.rest == nil {
		o.rest = map[int64]Invocation{}
	}
	old = o.rest[process]
	if op.Line == 0 {
		delete(o.rest, process)
	} else {
		o.rest[process] = op
	}
	return old
}

func (p *Parser) invoke() {
	f := &p.fields
	p.timed(Invoke)
	op := Invocation{
		Time: p.item.Time, Process: f.integer(keyProcess), Index: p.operations,
		Line: p.line, Node: p.node(f.str(keyNode)), Tag: None,
	}
	p.item.Call = nil
	switch name := f.str(keyF); string(name) {
	case "read":
	case "append":
		tag := f.str(keyValue)
		op.Tag, op.Invalid = p.tag(tag), f.boolean(keyInvalid, false)
		if p.Appender[op.Tag] != None {
			f.failf("tag %s is invoked twice: each append needs a tag of its own", quote(tag))
		}
		p.Appender[op.Tag] = op.Index
		// Other writers may use the name for something else.
		if f.kind[keySpends] == jx.String && len(f.text[keySpends]) > 0 {
			p.spend(op.Tag, f.text[keySpends])
		}
		if p.Application {
			p.item.Call = f.object(keyCall)
		}
	default:
		f.failf("unknown operation %s: choose read or append", quote(name))
	}
	if busy := p.open.swap(op.Process, op); busy.Line != 0 {
		f.failf("process %d is busy: its operation of line %d is still open", op.Process, busy.Line)
	}
	p.item.Op = op
	p.operations++
}

func (p *Parser) complete(outcome Kind) {
	f, item := &p.fields, &p.item
	p.timed(outcome)
	process := f.integer(keyProcess)
	item.Op = p.open.swap(process, Invocation{})
	item.Block, item.Dip, item.Error, item.Extra = None, false, nil, nil
	item.Unable = outcome != OK && f.isTrue(keyUnable)
	switch {
	case item.Op.Line == 0:
		f.failf("process %d has no open operation to complete", process)
	case outcome == OK && item.Op.Tag == None:
		item.Block, item.Dip, item.Extra = p.knownBlock(f.str(keyValue), "head"), f.isTrue(keyDip), f.json(keyCopy)
	case outcome != OK && f.has(keyError):
		item.Error = f.text[keyError]
	}
	if item.Query = nil; p.Application && item.Op.Tag == None && f.has(keyQuery) {
		if item.Query, item.Answer = f.object(keyQuery), f.object(keyAnswer); item.Answer == nil {
			f.want(keyAnswer, "an object")
		}
	}
}
