// Package workloads has what clients do during a run. A workload adds no operation to the
// history: it makes appends and reads, so that every property covers it.
package workloads

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/run/recorder"
	"github.com/btjepsen/btjepsen/workload"
)

// A Workload is one part of a run's load.
type Workload interface {
	// Refuses says why a system cannot take it, or returns nil.
	Refuses(cluster.Description) error
	// Requires lists the properties that it adds to the claim of a system with that criterion.
	Requires(checker.Criterion) []checker.PropertyName
	// SetUp runs before the first fault, beside Run. It gives up after patience.
	SetUp(ctx context.Context, env *Env, patience time.Duration)
	// Run makes operations until ctx ends, and returns when they have all ended.
	Run(ctx context.Context, env *Env)
	// TooLittle says why a run has tested too little of it to pass, or is empty.
	TooLittle(*checker.Result) string
}

// A Finisher is a Workload with last questions for each correct node, after the final reads. Shared is the last block that all of them have.
type Finisher interface {
	Finish(ctx context.Context, env *Env, node string, shared *recorder.Block)
}

// Of returns the workloads of a valid mix on a system.
func Of(mix workload.Mix, system cluster.Description) []Workload {
	all := []Workload{appends{mix}}
	if mix.Has(workload.DoubleSpend, system.DoubleSpends) {
		all = append(all, doubleSpends{mix.PairRate(), mix.Names(workload.DoubleSpend)})
	}
	about := system.Application
	c := calls{mix, about, mix.Has(workload.Bank, about.Bank), mix.Has(workload.Contract, about.Contract.Slots > 0)}
	if c.bank || c.contract {
		all = append(all, c)
	}
	if q := newQueries(mix.QueryRate(), about, c.topics()); len(q.kinds) > 0 {
		all = append(all, q)
	}
	return all
}

// MakeCalls reports whether any of the workloads calls the application.
func MakeCalls(all []Workload) bool {
	return slices.ContainsFunc(all, func(w Workload) bool {
		_, ok := w.(calls)
		return ok
	})
}

// UseApplication reports whether any of the workloads makes calls or queries.
func UseApplication(all []Workload) bool {
	return slices.ContainsFunc(all, func(w Workload) bool {
		_, ok := w.(Finisher)
		return ok
	})
}

// Env is a cluster as the workloads see it.
type Env struct {
	// Names are those of all nodes, in order.
	Names    []string
	Nodes    map[string]*recorder.Node
	Recorder *recorder.Recorder
	Seed     int64
	Pace     cluster.Pace
	// Recovery is the length of a deadline, and Calm says that no fault is in force.
	Recovery time.Duration
	Calm     func() bool
	// Correct lists the nodes that run and are not faulty, and Cut the links that partitions cut.
	Correct func() []string
	Cut     func() [][2]string
	// IsMember is false for a node that has left, or has yet to join. It gets no load.
	IsMember func(node string) bool
	// Poll reports whether holds came true within timeout.
	Poll func(ctx context.Context, timeout time.Duration, holds func(context.Context) bool) bool
	Note func(format string, args ...any)
	// Alive is the run's context. A read that is open when the load stops goes on in it, lest it count against its node.
	Alive context.Context

	// Quiet holds back new appends; reads go on.
	Quiet atomic.Bool
	// Done counts the operations that have ended, and Processes is the last process number given out.
	Done, Processes atomic.Int64
	calls           callLog
}

// NewProcess numbers an operation that belongs to no client.
func (e *Env) NewProcess() int { return int(e.Processes.Add(1)) }

// ReadTimeout is how long a read may take.
func ReadTimeout(pace cluster.Pace) time.Duration { return max(3*time.Second, pace.Append) }

// Read performs and records one read.
func (e *Env) Read(ctx context.Context, process int, node string) error {
	defer e.Done.Add(1)
	ctx, cancel := context.WithTimeout(ctx, ReadTimeout(e.Pace))
	defer cancel()
	return e.Nodes[node].Read(ctx, process)
}

// Append performs and records one append.
func (e *Env) Append(ctx context.Context, process int, node string, a cluster.Append) error {
	defer e.Done.Add(1)
	ctx, cancel := context.WithTimeout(ctx, e.Pace.Append)
	defer cancel()
	return e.Nodes[node].Append(ctx, process, a)
}
