package refnode

import (
	"fmt"

	"github.com/btjepsen/btjepsen/cluster"
)

// A tamper applies a message fault to the arriving messages that carry blocks.
type tamper struct {
	n       *node
	deliver func(message)

	fault         cluster.MessageFault
	seen, touched int
	// held waits to be overtaken by the next message.
	held *message
	// delayed are the messages that wait for their time, oldest first.
	delayed *[]message
}

// set replaces the fault, and returns how many messages the old one touched.
func (t *tamper) set(f cluster.MessageFault) (int, error) {
	switch f.Kind {
	case "":
	case "drop-one":
		if f.Nth < 1 {
			return 0, fmt.Errorf("drop-one counts messages from 1, not %d", f.Nth)
		}
	case "drop", "delay", "duplicate", "reorder":
		if !(f.Share > 0 && f.Share <= 1) {
			return 0, fmt.Errorf("%s wants a share above 0 and at most 1, not %v", f.Kind, f.Share)
		}
	default:
		return 0, fmt.Errorf("unknown message fault %q", f.Kind)
	}
	if t.held != nil {
		t.deliver(*t.held)
	}
	for t.delayed != nil && len(*t.delayed) > 0 {
		t.release(t.delayed)
	}
	touched := t.touched
	*t = tamper{n: t.n, deliver: t.deliver, fault: f, delayed: new([]message)}
	return touched, nil
}

func (t *tamper) pass(m message) {
	switch {
	case t.fault.Kind == "" || m.Blocks == nil && m.Candidate == nil:
		t.deliver(m)
	case t.held != nil:
		t.touched++
		t.deliver(m)
		t.deliver(*t.held)
		t.held = nil
	case !t.picks():
		t.deliver(m)
	case t.fault.Kind == "reorder":
		t.held = &m
	case t.fault.Kind == "delay":
		t.touched++
		queue := t.delayed
		*queue = append(*queue, m)
		t.n.after(t.fault.Delay, func() { t.release(queue) })
	case t.fault.Kind == "duplicate":
		t.touched++
		t.deliver(m)
		t.deliver(m)
	default:
		t.touched++
		t.n.log.Printf("dropped a message from %s", t.n.Peers[m.From].Name)
	}
}

// release delivers the oldest message of a queue, unless the end of its fault has emptied that.
func (t *tamper) release(queue *[]message) {
	if len(*queue) > 0 {
		m := (*queue)[0]
		*queue = (*queue)[1:]
		t.deliver(m)
	}
}

func (t *tamper) picks() bool {
	t.seen++
	if t.fault.Kind == "drop-one" {
		return t.seen == t.fault.Nth
	}
	return t.n.random.Float64() < t.fault.Share
}
