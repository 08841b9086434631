// Package conformance tests an adapter on a cluster without faults. An adapter
// that fails here could make a correct system look broken.
package conformance

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/cluster"
)

// subject is a system that has started, and whose producers are making blocks.
type subject struct {
	// Description has every field of its Pace set.
	Description cluster.Description
	Deployment  cluster.Deployment
	Clients     map[string]cluster.Client
	// DoubleSpends and Bank say that the workload has them.
	DoubleSpends, Bank bool
}

// Result is the outcome of one step.
type Result struct {
	Step string
	// Wants says what the step asks of the adapter.
	Wants string
	// Skipped is why the step does not apply.
	Skipped string
	Err     error
}

type step struct {
	name, wants string
	run         func(*test, context.Context) error
}

var steps = []step{
	{"nodes", "the nodes have names of their own, declared roles and a producer", (*test).layout},
	{"head", "every node names a head", (*test).heads},
	{"chain", "each head leads back to a root through valid blocks of falling score", (*test).chains},
	{"root", "all nodes share the root", (*test).root},
	{"append", "a tag appended at a node shows up in that node's chain", (*test).appends},
	{"spread", "appended tags reach every node", (*test).spread},
	{"invalid", "an invalid append never shows up", (*test).invalid},
	{"conflict", "of two appends that spend one coin, just one shows up", (*test).conflict},
	{"state", "the nodes give the same state for one block", (*test).state},
	{"bank", "the balances are what the calls in the chain make them", (*test).bank},
	{"tags", "blocks hold only tags that were appended and not refused, once each", (*test).tags},
	{"content", "a block has the same content on every node and at every call", (*test).content},
	{"concurrency", "a client serves several calls at once", (*test).concurrency},
	{"cancel", "a call ends with its context, and the client works afterwards", (*test).cancellation},
	{"leader", "the leader is one of the nodes", (*test).leader},
}

// skip is the error of a step that does not apply.
type skip string

func (s skip) Error() string { return string(s) }

// check runs the steps in order and reports each. Later steps build on earlier
// ones, so it stops at the first that fails and returns its error.
func check(ctx context.Context, c subject, report func(Result)) error {
	t := &test{subject: c, sent: map[string]fate{}, calls: map[string]app.Call{}}
	for _, node := range c.Deployment.Nodes() {
		t.nodes = append(t.nodes, &view{name: node.Name, client: c.Clients[node.Name], blocks: map[string]cluster.Block{}})
	}
	patience := max(30*time.Second, 30*c.Description.Pace.Block, 3*c.Description.Pace.Append)
	for _, s := range steps {
		limited, cancel := context.WithTimeout(ctx, patience)
		err := s.run(t, limited)
		late := limited.Err() != nil
		cancel()
		if ctx.Err() != nil {
			return ctx.Err()
		}
		result := Result{Step: s.name, Wants: s.wants}
		if reason, ok := errors.AsType[skip](err); ok {
			result.Skipped = string(reason)
		} else if result.Err = err; err != nil && late {
			result.Err = fmt.Errorf("after %s: %w", patience, err)
		}
		report(result)
		if result.Err != nil {
			return fmt.Errorf("step %s: %w", s.name, result.Err)
		}
	}
	return nil
}

// fate says whether a tag may show up.
type fate int

const (
	mayLand fate = iota + 1
	refused
	invalid
)

type test struct {
	subject
	nodes []*view

	mu    sync.Mutex
	sent  map[string]fate
	calls map[string]app.Call
	// unsupported counts the nodes that lack the call of the present step.
	unsupported int
	// landed are the tags that their own node has shown.
	landed []string
}

// each runs a check on all nodes at once.
func (t *test) each(check func(*view) error) error {
	errs := make([]error, len(t.nodes))
	var running sync.WaitGroup
	for i, v := range t.nodes {
		running.Go(func() {
			if err := check(v); err != nil {
				errs[i] = fmt.Errorf("%s: %w", v.name, err)
			}
		})
	}
	running.Wait()
	// Nodes tend to fail alike, so one says it all. A broken client comes first.
	var first error
	for _, err := range errs {
		if errors.Is(err, cluster.ErrClientBroken) {
			return err
		} else if first == nil {
			first = err
		}
	}
	return first
}

// send appends a new tag.
func (t *test) send(ctx context.Context, v *view, f fate) (string, error) {
	return t.submit(ctx, v, f, cluster.Append{})
}

// submit is send with a coin or a call.
func (t *test) submit(ctx context.Context, v *view, f fate, a cluster.Append) (string, error) {
	t.mu.Lock()
	tag := fmt.Sprint("c", len(t.sent))
	if len(t.sent)%2 == 1 {
		tag = fmt.Sprintf("c%031d", len(t.sent)) // the longest that a tag may be
	}
	if t.sent[tag] = f; a.Call.Op != "" {
		t.calls[tag] = a.Call
	}
	t.mu.Unlock()
	ctx, cancel := context.WithTimeout(ctx, t.Description.Pace.Append)
	defer cancel()
	a.Tag, a.Invalid = tag, f == invalid
	err := v.client.Append(ctx, a)
	if errors.Is(err, cluster.ErrRefused) && f == mayLand {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.sent[tag] = refused
	}
	return tag, err
}
