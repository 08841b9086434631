package nemesis

import (
	"errors"
	"fmt"
	"regexp"
	"time"

	"github.com/btjepsen/btjepsen/internal/base/suggest"
)

// Event is something that happens at one node.
type Event string

// The events that a step can wait for.
const (
	// EventBlock is a head that no node has shown before.
	EventBlock Event = "block"
	// EventAck is an append that is acknowledged.
	EventAck Event = "ack"
	// EventLeader is a node that has replaced another as the leader.
	EventLeader Event = "leader"
	// EventReorg is a head that moves to another branch.
	EventReorg Event = "reorg"
	// EventCatchUp is a head that moves after it was two blocks or more behind.
	EventCatchUp Event = "catch-up"
	// EventRestart is a node that has been started again, and need not answer yet.
	EventRestart Event = "restart"
	// EventLog is a line that a node prints.
	EventLog Event = "log"
	// EventDisk is a call to a disk at a crash point. The call is held until the step's fault has ended the node.
	EventDisk Event = "disk"
)

// Events lists every event.
func Events() []Event {
	return []Event{EventBlock, EventAck, EventLeader, EventReorg, EventCatchUp, EventRestart, EventLog, EventDisk}
}

// TargetTrigger aims a step's fault at the node where its event happened.
const TargetTrigger = "trigger"

// Trigger is the event that a step waits for. Events count from the moment at
// which the step before began its last action, or from the end of the step's own After.
type Trigger struct {
	Event Event `yaml:"event" aka:"on,kind,type"`
	// Nodes are where it must happen. Default: anywhere.
	Nodes []string `yaml:"nodes,omitempty,flow" split:"," zero:"the event may come at any node"`
	// Blocks is how many blocks a reorg must drop, or a node that catches up must have lacked.
	Blocks int `yaml:"blocks,omitempty" zero:"any number will do" aka:"depth"`
	// Match is a regular expression that the line of a log event must hold.
	Match string `yaml:"match,omitempty" want:"a regular expression" aka:"line,pattern,regexp,contains"`
	// Points are the crash points of a disk event, such as "sync db/#.log after write". The first to be reached counts.
	Points []string `yaml:"points,omitempty" want:"at least one crash point" aka:"point"`
	// Lag is how long the step waits after the event.
	Lag time.Duration `yaml:"lag,omitempty" aka:"after,delay"`
	// Timeout bounds the wait. Default 30s.
	Timeout time.Duration `yaml:"timeout,omitempty" zero:"the default timeout holds"`
}

// AtTrigger reports whether the step's victim is known only once its event has come.
func (s Step) AtTrigger() bool { return s.When != nil && s.Target == TargetTrigger || s.AtCrashPoint() }

// AtCrashPoint reports whether the step waits for a disk event.
func (s Step) AtCrashPoint() bool { return s.When != nil && s.When.Event == EventDisk }

const diskCalls = "(create|write|sync|truncate|allocate|rename|remove)"

var crashPoint = regexp.MustCompile(`^` + diskCalls + ` [^/0-9][^0-9]*$`)

func (t Topology) checkTrigger(w *Trigger) error {
	if w == nil {
		return nil
	}
	if err := suggest.OneOf("event", w.Event, Events()); err != nil {
		return err
	}
	switch {
	case w.Blocks < 0 || w.Lag < 0 || w.Timeout < 0:
		return errors.New("blocks, lag and timeout must not be negative")
	case w.Blocks > 0 && w.Event != EventReorg && w.Event != EventCatchUp:
		return errors.New("only the events reorg and catch-up take blocks")
	case (w.Match != "") != (w.Event == EventLog):
		return errors.New("the event log needs a match, and no other takes one")
	case (len(w.Points) > 0) != (w.Event == EventDisk):
		return errors.New("the event disk needs points, and no other takes them")
	case w.Event == EventLeader && !t.Leader:
		return errors.New("the system cannot name its leader, so no change of leader can be seen")
	}
	for _, point := range w.Points {
		if !crashPoint.MatchString(point) {
			return fmt.Errorf("%q is no crash point: write a call %s and its file within /data, with # for each number, as in \"sync db/#.log after write\"", point, diskCalls)
		}
	}
	if _, err := regexp.Compile(w.Match); err != nil {
		return fmt.Errorf("match: %w", err)
	}
	return t.checkNodes(w.Nodes)
}
