package refnode

import (
	"fmt"

	"github.com/btjepsen/btjepsen/cluster"
)

// messageFaults applies a message fault to the arriving messages that carry blocks.
type messageFaults struct {
	n       *Node
	deliver func(Message)

	fault         cluster.MessageFault
	seen, touched int
	// held waits to be overtaken by the next message.
	held *Message
	// delayed are the messages that wait for their time, oldest first.
	delayed *[]Message
}

// set replaces the fault, and returns how many messages the old one touched.
func (mf *messageFaults) set(f cluster.MessageFault) (int, error) {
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
	if mf.held != nil {
		mf.deliver(*mf.held)
	}
	for mf.delayed != nil && len(*mf.delayed) > 0 {
		mf.release(mf.delayed)
	}
	touched := mf.touched
	*mf = messageFaults{n: mf.n, deliver: mf.deliver, fault: f, delayed: new([]Message)}
	return touched, nil
}

func (mf *messageFaults) pass(m Message) {
	switch {
	case mf.fault.Kind == "" || m.Blocks == nil && m.Candidate == nil:
		mf.deliver(m)
	case mf.held != nil:
		mf.touched++
		mf.deliver(m)
		mf.deliver(*mf.held)
		mf.held = nil
	case !mf.picks():
		mf.deliver(m)
	case mf.fault.Kind == "reorder":
		mf.held = &m
	case mf.fault.Kind == "delay":
		mf.touched++
		queue := mf.delayed
		*queue = append(*queue, m)
		mf.n.After(mf.fault.Delay, func() { mf.release(queue) })
	case mf.fault.Kind == "duplicate":
		mf.touched++
		mf.deliver(m)
		mf.deliver(m)
	default:
		mf.touched++
		mf.n.log.Printf("dropped a message from %s", mf.n.Peers[m.From].Name)
	}
}

// release delivers the oldest message of a queue, unless the end of its fault has emptied that.
func (mf *messageFaults) release(queue *[]Message) {
	if len(*queue) > 0 {
		m := (*queue)[0]
		*queue = (*queue)[1:]
		mf.deliver(m)
	}
}

func (mf *messageFaults) picks() bool {
	mf.seen++
	if mf.fault.Kind == "drop-one" {
		return mf.seen == mf.fault.Nth
	}
	return mf.n.Random.Float64() < mf.fault.Share
}
