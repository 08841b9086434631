package workloads

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/run/recorder"
)

// widestRange is the most blocks that one query covers, which keeps the history small.
const widestRange = 64

// queries asks each node about its state and its indexes, at a rate a second over all nodes.
type queries struct {
	rate  float64
	kinds []app.Kind
	// topics are those that the run's calls have.
	topics []int
}

// newQueries leaves the values to the calls, and without calls there are no events to ask for.
func newQueries(rate float64, system cluster.Application, topics []int) queries {
	return queries{rate, slices.DeleteFunc(slices.Clone(system.Queries), func(kind app.Kind) bool {
		return kind == app.Values || len(topics) == 0 && (kind == app.Events || kind == app.Subscription)
	}), topics}
}

func (queries) Refuses(cluster.Description) error          { return nil }
func (queries) SetUp(context.Context, *Env, time.Duration) {}
func (queries) TooLittle(*checker.Result) string           { return "" }

func (w queries) Requires(checker.Criterion) (names []checker.PropertyName) {
	if slices.Contains(w.kinds, app.State) {
		names = append(names, checker.SameState)
	}
	if slices.ContainsFunc(w.kinds, func(kind app.Kind) bool { return !kind.OnState() }) {
		names = append(names, checker.TrueAnswers)
	}
	return names
}

func (w queries) Run(ctx context.Context, env *Env) {
	// covered has the restarts of each node after which it has been asked every kind.
	covered := make([]int, len(env.Names))
	env.atEachNode(ctx, 1<<61, 1, w.rate, func(process int, node string, rng *rand.Rand) {
		i, restarts := slices.Index(env.Names, node), env.Nodes[node].Restarts()
		if covered[i] == restarts || env.Nodes[node].Latest() == nil {
			w.askOne(ctx, env, process, node, rng)
			return
		}
		// What a node gets wrong as it comes back is often mended a moment later.
		covered[i] = restarts
		for _, k := range rng.Perm(len(w.kinds)) {
			if ctx.Err() == nil {
				queries{w.rate, w.kinds[k : k+1], w.topics}.askOne(ctx, env, process, node, rng)
			}
		}
	})
}

func (w queries) askOne(ctx context.Context, env *Env, process int, node string, rng *rand.Rand) {
	var q app.Query
	var head *recorder.Block
	a := env.ask(process, node, func(b *recorder.Block) (app.Query, bool) {
		head, q = b, w.draw(env, b, rng)
		return q, q.Kind != app.Transaction || q.Tag != ""
	})
	// The checker blames a node for what lag might explain only if it answers so twice.
	if a.Lack != app.Errored && doubtful(env, head, q, a) && clock.Sleep(ctx, env.Pace.Block/2) {
		env.askAbout(process, node, head.Ancestor(q.Height), q)
	}
}

// doubtful reports whether an answer has nothing where the chain has something, or names a block off the chain.
func doubtful(env *Env, head *recorder.Block, q app.Query, a app.Answer) bool {
	if a.Lack == app.Indexing || a.Lack == "" && len(a.Entries) == 0 {
		return q.Kind == app.Height || q.Kind == app.Results && len(head.Ancestor(q.Height).Tags()) > 0 || q.Kind == app.Transaction && env.Recorder.HoldsAny(head, []string{q.Tag})
	}
	return slices.ContainsFunc(a.Entries, func(e app.Entry) bool {
		return e.Block != "" && e.Height <= head.Height && head.Ancestor(e.Height).ID != e.Block
	})
}

func (w queries) draw(env *Env, head *recorder.Block, rng *rand.Rand) app.Query {
	q := head.Query(w.kinds[rng.IntN(len(w.kinds))])
	switch q.Kind {
	case app.State, app.Results:
		q = drawBlock(head, rng).Query(q.Kind)
	case app.Height:
		q.From = drawBlock(head, rng).Height
	case app.Transaction:
		q.Tag, q.Transaction = env.Recorder.DrawTransaction(rng)
	case app.Search, app.Events, app.Subscription:
		if q.To = head.Height + 1; q.Kind != app.Subscription {
			q.To = drawBlock(head, rng).Height + 1
		}
		if q.From = max(q.To-drawSize(rng, widestRange), 0); q.Kind != app.Search && rng.IntN(2) == 0 {
			q.Topic = new(w.topics[rng.IntN(len(w.topics))])
		}
	}
	q.Seed = rng.Uint64()
	return q
}

// drawBlock takes the head, a recent block, or any of the chain.
func drawBlock(head *recorder.Block, rng *rand.Rand) *recorder.Block {
	const recent = 16
	switch rng.IntN(4) {
	case 0:
		return head.Ancestor(rng.IntN(head.Height + 1))
	case 1:
		return head.Ancestor(head.Height - rng.IntN(recent))
	}
	return head
}

// drawSize gives each power of two from 1 to most the same chance.
func drawSize(rng *rand.Rand, most int) int {
	return min(int(math.Pow(float64(most+1), rng.Float64())), most)
}

// Finish goes through the node's whole chain, in ranges that overlap so that a gap is not taken for the end of one.
func (w queries) Finish(ctx context.Context, env *Env, node string, shared *recorder.Block) {
	process, rng := env.NewProcess(), rand.New(rand.NewPCG(uint64(env.Seed), 1<<61-1))
	for _, kind := range w.kinds {
		q := shared.Query(kind)
		switch kind {
		case app.State:
			env.askAbout(process, node, shared, q)
			// A node that keeps only its last state can still be compared with itself.
			for range 3 {
				env.ask(process, node, func(head *recorder.Block) (app.Query, bool) { return head.Query(kind), true })
			}
		case app.Search, app.Events:
			for from, failed := 0, false; from <= shared.Height && !failed && ctx.Err() == nil; from += widestRange * 3 / 4 {
				q.From, q.To, q.Seed = from, min(from+widestRange, shared.Height+1), rng.Uint64()
				lack := env.askAbout(process, node, shared, q).Lack
				failed = lack != "" && lack != app.Pruned
			}
		case app.Height, app.Status:
			q.From = shared.Height
			if env.askAbout(process, node, shared, q).Lack == app.Hung {
				return
			}
		}
	}
}

// atEachNode has so many processes at each member take turns, at a rate a second over all of them.
func (e *Env) atEachNode(ctx context.Context, stream uint64, each int, rate float64, turn func(process int, node string, rng *rand.Rand)) {
	var processes sync.WaitGroup
	mean := float64(len(e.Names)*each) / rate * float64(time.Second)
	for i := range len(e.Names) * each {
		node, process, rng := e.Names[i/each], e.NewProcess(), rand.New(rand.NewPCG(uint64(e.Seed), stream+uint64(i)))
		processes.Go(func() {
			for began := time.Now(); clock.Sleep(ctx, time.Duration(2*rng.Float64()*mean)-time.Since(began)); {
				if began = time.Now(); e.IsMember(node) {
					turn(process, node, rng)
				}
			}
		})
	}
	processes.Wait()
}

// ask performs and records a read with a query. Like any read it outlasts the load.
func (e *Env) ask(process int, node string, draw func(head *recorder.Block) (app.Query, bool)) app.Answer {
	defer e.Done.Add(1)
	watch := func(ctx context.Context, q app.Query) error { return e.watchQuery(ctx, node, q) }
	a, _ := e.Nodes[node].Ask(e.Alive, process, recorder.Question{Draw: draw, Timeout: ReadTimeout(e.Pace), Watch: watch}) // the history has the outcome
	return a
}

// askAbout puts a query about a block, if the node's chain still has it.
func (e *Env) askAbout(process int, node string, b *recorder.Block, q app.Query) app.Answer {
	return e.ask(process, node, func(head *recorder.Block) (app.Query, bool) { return q, head.Extends(b) })
}

// watchQuery gives a query to an index a whole deadline in which no fault is in force and its node answers reads.
func (e *Env) watchQuery(ctx context.Context, node string, q app.Query) error {
	if !clock.Sleep(ctx, ReadTimeout(e.Pace)) || q.Kind.OnState() {
		return context.DeadlineExceeded
	}
	process := e.NewProcess()
	for waited, last := time.Duration(0), e.Recorder.Watch.Now(); waited < e.Recovery; {
		if !clock.Sleep(ctx, e.Recovery/20) || e.Read(e.Alive, process, node) != nil {
			return errors.New("the node answered no read either")
		}
		now := e.Recorder.Watch.Now()
		if e.Calm() {
			waited += now.Sub(last)
		}
		last = now
	}
	return recorder.ErrHung
}
