// Package feed keeps a subscription to a node's events open, and answers queries from what it has delivered.
package feed

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/cluster"
)

// keptHeights is how far back a feed remembers.
const keptHeights = 1024

// Event is what a subscription says of one call.
type Event struct {
	app.Entry
	Topic int
	// Removed takes an earlier event back.
	Removed bool
}

// Stream is an open subscription.
type Stream struct {
	// After is the height after which it delivers every event.
	After int
	// Next waits for events. An error ends the subscription.
	Next  func() ([]Event, error)
	Close func()
}

// Feed is one subscription. It begins with the first query, and begins anew when it has broken off.
type Feed struct {
	// Method names the subscription in answers.
	Method string
	Open   func(context.Context) (Stream, error)

	dialling sync.Mutex
	mu       sync.Mutex
	stream   *Stream
	// floor is the lowest height whose events are all there.
	floor  int
	events []Event
}

// Between returns the events from one height up to another, which the node counts in its own way.
func (f *Feed) Between(ctx context.Context, from, to int, topic *int) (app.Answer, error) {
	a := app.Answer{Method: f.Method}
	if err := f.subscribe(ctx); err != nil {
		return a, err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.stream == nil {
		return a, errors.New("the subscription has broken off")
	} else if from < f.floor {
		return a, fmt.Errorf("%w: the subscription begins at height %d", cluster.ErrPruned, f.floor)
	}
	for _, e := range f.events {
		if from <= e.Height && e.Height < to && (topic == nil || *topic == e.Topic) {
			a.Entries = append(a.Entries, e.Entry)
		}
	}
	return a, nil
}

func (f *Feed) subscribe(ctx context.Context) error {
	f.dialling.Lock()
	defer f.dialling.Unlock()
	f.mu.Lock()
	open := f.stream != nil
	f.mu.Unlock()
	if open {
		return nil
	}
	stream, err := f.Open(ctx)
	if err != nil {
		return err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.stream, f.floor, f.events = &stream, stream.After+1, nil
	go f.follow(stream)
	return nil
}

func (f *Feed) follow(stream Stream) {
	defer stream.Close()
	for open := true; open; {
		events, err := stream.Next()
		f.mu.Lock()
		for _, e := range events {
			f.take(e)
		}
		if open = err == nil; !open {
			f.stream = nil
		}
		f.mu.Unlock()
	}
}

func (f *Feed) take(e Event) {
	if e.Removed {
		e.Removed = false
		if at := slices.Index(f.events, e); at >= 0 {
			f.events = slices.Delete(f.events, at, at+1)
		}
		return
	}
	// When a node's head goes back to a block, it may announce that block again. An event that names its block is then the same event.
	if e.Block != "" && slices.Contains(f.events, e) {
		return
	}
	f.floor, f.events = max(f.floor, e.Height-keptHeights), append(f.events, e)
	for len(f.events) > 0 && f.events[0].Height < f.floor {
		f.events = f.events[1:]
	}
}

// Close ends the subscription.
func (f *Feed) Close() {
	f.mu.Lock()
	stream := f.stream
	f.mu.Unlock()
	if stream != nil {
		stream.Close()
	}
}
