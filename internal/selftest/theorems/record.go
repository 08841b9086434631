package theorems

import (
	"context"
	"errors"
	"runtime"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/anishathalye/porcupine"

	"github.com/btjepsen/btjepsen/blocktree"
	"github.com/btjepsen/btjepsen/oracle"
)

const (
	processes = 6
	rounds    = 100
	merit     = oracle.Merit(0.5)
)

// A set of tokens on one block has bit i for the token of process i.
type set uint

func only(process int) set { return 1 << process }

func blockOf(process int) blocktree.Block { return blocktree.Block{ID: strconv.Itoa(process)} }

func setOf(blocks []blocktree.Block) (s set) {
	for process := range processes {
		if oracle.Contains(blocks, blockOf(process)) {
			s |= only(process)
		}
	}
	return s
}

// A call is one operation on a shared object, with its answer.
type call struct {
	op      op
	process int
	// granted answers getToken, and got every other operation.
	granted bool
	got     set
}

type op int

const (
	getToken op = iota
	// offer hands the process's own block to the object and gets a set back:
	// consumeToken, compare&swap or propose.
	offer
	// add and get are an offer taken as two steps.
	add
	get
)

// A history is the calls of one round, each between two ticks of one clock.
type history []porcupine.Operation

func callOf(o porcupine.Operation) call { return o.Input.(call) }

// A recorder times the calls that concurrent processes make.
type recorder struct {
	clock atomic.Int64
	// calls has a list for each process, so that recording takes no lock.
	calls [processes]history
}

func (r *recorder) record(process int, do func() call) {
	start := r.clock.Add(1)
	runtime.Gosched() // let the others in, so that calls overlap even on one core
	c := do()
	c.process = process
	r.calls[process] = append(r.calls[process], porcupine.Operation{ClientId: process, Input: c, Call: start, Return: r.clock.Add(1)})
}

// A protocol makes a fresh object, and returns what each process does with it.
type protocol func(ctx context.Context, seed int64) func(r *recorder, process int) error

// race runs a protocol for many rounds, each with all processes at once.
func race(ctx context.Context, seed int64, p protocol) ([]history, error) {
	var all []history
	for round := range rounds {
		var r recorder
		var tasks sync.WaitGroup
		var errs [processes]error
		act, start := p(ctx, seed+int64(round)), make(chan struct{})
		for process := range processes {
			tasks.Go(func() {
				<-start
				errs[process] = act(&r, process)
			})
		}
		close(start)
		tasks.Wait()
		if err := errors.Join(errs[:]...); err != nil {
			return nil, err
		}
		all = append(all, slices.Concat(r.calls[:]...))
	}
	return all, nil
}

// consuming has each process call getToken until it has a token, and then consume it.
func consuming(k int) protocol {
	return func(ctx context.Context, seed int64) func(*recorder, int) error {
		o := oracle.Frugal(k, seed)
		return func(r *recorder, process int) error {
			var token oracle.Token
			for granted := false; !granted; {
				r.record(process, func() call {
					token, granted = o.GetToken(merit, "b0", blockOf(process))
					return call{op: getToken, granted: granted}
				})
			}
			r.record(process, func() call { return call{op: offer, got: setOf(o.ConsumeToken(token))} })
			return ctx.Err()
		}
	}
}

func proposing(k int) protocol {
	return func(ctx context.Context, seed int64) func(*recorder, int) error {
		o := oracle.Frugal(k, seed)
		return func(r *recorder, process int) (err error) {
			r.record(process, func() call {
				var decided []blocktree.Block
				decided, err = o.Propose(ctx, merit, "b0", blockOf(process))
				return call{op: offer, got: setOf(decided)}
			})
			return err
		}
	}
}

// withToken gives each process a token, unrecorded, and records what it does with it.
func withToken(ctx context.Context, o *oracle.Oracle, use func(int, oracle.Token) []blocktree.Block) func(*recorder, int) error {
	return func(r *recorder, process int) error {
		token, err := o.Await(ctx, merit, "b0", blockOf(process))
		if err == nil {
			r.record(process, func() call { return call{op: offer, got: setOf(use(process, token))} })
		}
		return err
	}
}

func swapping(k int) protocol {
	return func(ctx context.Context, seed int64) func(*recorder, int) error {
		o := oracle.Frugal(k, seed)
		return withToken(ctx, o, func(_ int, t oracle.Token) []blocktree.Block { return o.CompareAndSwap(t) })
	}
}

func snapshotting(ctx context.Context, seed int64) func(*recorder, int) error {
	return withToken(ctx, oracle.Prodigal(seed), oracle.NewSnapshot(processes).ConsumeToken)
}

// lockstep is snapshotting on the schedule where all update before any scans.
func lockstep(ctx context.Context, seed int64) func(*recorder, int) error {
	snapshot := oracle.NewSnapshot(processes)
	var updated atomic.Int64
	everyone := make(chan struct{})
	return withToken(ctx, oracle.Prodigal(seed), func(m int, t oracle.Token) []blocktree.Block {
		snapshot.Update(m, t)
		if updated.Add(1) == processes {
			close(everyone)
		}
		select {
		case <-everyone:
		case <-ctx.Done():
		}
		return snapshot.Scan()
	})
}
