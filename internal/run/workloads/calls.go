package workloads

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sort"
	"sync"
	"sync/atomic"
	"time"

	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/run/recorder"
	"github.com/btjepsen/btjepsen/workload"
)

// storeStarts is the number of slots at which stores begin. They are few, so that stores overwrite each other.
const storeStarts = 8

// calls is the bank, the contract or both: appends that call the application, and reads of its values.
type calls struct {
	mix            workload.Mix
	system         cluster.Application
	bank, contract bool
}

func (w calls) Refuses(system cluster.Description) error {
	switch {
	case w.bank && !w.system.Bank:
		return fmt.Errorf("%s cannot take the workload %s: its client has no accounts to transfer between", system.Name, workload.Bank)
	case w.contract && w.system.Contract.Slots == 0:
		return fmt.Errorf("%s cannot take the workload %s: its client has no storage to write to", system.Name, workload.Contract)
	}
	return nil
}

func (w calls) readsValues() bool { return slices.Contains(w.system.Queries, app.Values) }

func (w calls) Requires(checker.Criterion) []checker.PropertyName {
	if w.readsValues() {
		return []checker.PropertyName{checker.CorrectState}
	}
	return nil
}

// TooLittle is silent on a workload that the run has only as part of all.
func (w calls) TooLittle(r *checker.Result) string {
	var done checker.Application
	if r.Figures.Application != nil {
		done = *r.Figures.Application
	}
	switch {
	case w.mix.Names(workload.Bank) && done.Transfers.Succeeded == 0:
		return "no transfer of the bank succeeded"
	case w.mix.Names(workload.Contract) && done.Stores.Succeeded == 0:
		return "no store of the contract succeeded"
	}
	return ""
}

// starts lists the slots at which stores begin. Each of the largest reaches over the next start.
func (w calls) starts() (slots []int) {
	for i := range storeStarts {
		slots = append(slots, app.Accounts+i*max(w.system.Contract.Slots/2, 1))
	}
	return slots
}

// topics lists those of the events that the calls emit.
func (w calls) topics() (topics []int) {
	for account := 0; w.bank && account < app.Accounts; account++ {
		topics = append(topics, account)
	}
	if w.contract {
		topics = append(topics, w.starts()...)
	}
	return topics
}

// SetUp waits until a node has the opening, which Run sends.
func (w calls) SetUp(ctx context.Context, env *Env, patience time.Duration) {
	env.Poll(ctx, patience, func(context.Context) bool {
		return env.calls.hopeless() || slices.ContainsFunc(env.Correct(), func(node string) bool { return isOpen(env, node) })
	})
}

func isOpen(env *Env, node string) bool {
	head := env.Nodes[node].Latest()
	return head != nil && env.Recorder.HoldsAny(head, env.calls.openings())
}

func (w calls) Run(ctx context.Context, env *Env) {
	var parts sync.WaitGroup
	var hadLargest atomic.Bool
	parts.Go(func() {
		env.atEachNode(ctx, 1<<60, w.mix.Concurrency, w.mix.Rate**w.mix.Appends, func(process int, node string, rng *rand.Rand) {
			switch {
			case env.Quiet.Load():
			case isOpen(env, node):
				call := w.draw(rng)
				if call.Op == app.Store && !hadLargest.Swap(true) { // even a short run has one
					call.Padding = w.system.Contract.Padding
				}
				_ = env.call(ctx, process, node, call) // the history has the outcome
			case env.Nodes[node].Latest() != nil && env.calls.mayOpen(2*env.Pace.Append):
				// A fork or a crash may lose an opening, so it is sent again wherever it is missing.
				if err := env.call(ctx, process, node, app.Call{Op: app.Open}); env.calls.openingEnded(err) {
					env.Note("the client of node %s cannot open the application: %v", node, err)
				}
			}
		})
	})
	if w.readsValues() {
		env.atEachNode(ctx, 1<<59, 1, w.mix.QueryRate(), func(process int, node string, rng *rand.Rand) {
			env.ask(process, node, func(head *recorder.Block) (app.Query, bool) {
				q := drawBlock(head, rng).Query(app.Values)
				q.From, q.To = w.drawSlots(rng)
				q.Seed = rng.Uint64()
				return q, true
			})
		})
	}
	parts.Wait()
}

func (w calls) drawsTransfer(rng *rand.Rand) bool { return !w.contract || w.bank && rng.IntN(3) > 0 }

func (w calls) draw(rng *rand.Rand) app.Call {
	if w.drawsTransfer(rng) {
		// Amounts up to a whole opening balance make about a third of the transfers fail.
		from := rng.IntN(app.Accounts)
		return app.Call{Op: app.Transfer, From: from, To: (from + 1 + rng.IntN(app.Accounts-1)) % app.Accounts, Value: 1 + rng.Int64N(app.Opening)}
	}
	limits := w.system.Contract
	call := app.Call{Op: app.Store, From: w.starts()[rng.IntN(storeStarts)], Revert: limits.Reverts && rng.IntN(8) == 0}
	call.To, call.Padding = call.From+drawLoad(rng, limits.Slots, 16, 5), drawLoad(rng, limits.Padding+1, 256, 20)-1
	if rng.IntN(4) > 0 {
		call.Value = 1 + rng.Int64N(1_000_000)
	}
	return call
}

// drawLoad goes beyond small only once in so many, since large calls fill the chain and every search returns them anew. A tenth of those are at the limit.
func drawLoad(rng *rand.Rand, most, small, every int) int {
	switch n := rng.IntN(10 * every); {
	case n == 0:
		return most
	case n < 10:
		return drawSize(rng, most)
	}
	return drawSize(rng, min(small, most))
}

func (w calls) drawSlots(rng *rand.Rand) (from, to int) {
	if w.drawsTransfer(rng) {
		return 0, app.Accounts
	}
	most := w.system.Contract.Slots
	from = w.starts()[rng.IntN(storeStarts)] + drawSize(rng, most) - 1
	return from, from + drawSize(rng, min(most, 32))
}

// Finish asks for every slot in use. If one is wrong it looks for the first block at which it is, which makes the better witness.
func (w calls) Finish(ctx context.Context, env *Env, node string, _ *recorder.Block) {
	if !w.readsValues() {
		return
	}
	var ranges [][2]int
	if w.bank {
		ranges = append(ranges, [2]int{0, app.Accounts})
	}
	if w.contract {
		starts, most := w.starts(), w.system.Contract.Slots
		ranges = append(ranges, [2]int{starts[0], starts[len(starts)-1] + most})
	}
	process := env.NewProcess()
	for _, slots := range ranges {
		var head *recorder.Block
		about := func(b *recorder.Block) app.Query {
			q := b.Query(app.Values)
			q.From, q.To = slots[0], slots[1]
			return q
		}
		wrong := func(b *recorder.Block, a app.Answer) bool {
			return a.Lack == "" && !slices.Equal(a.Values, env.calls.fold(b).Values(slots[0], slots[1]))
		}
		if a := env.ask(process, node, func(b *recorder.Block) (app.Query, bool) { head = b; return about(b), true }); wrong(head, a) {
			sort.Search(head.Height, func(height int) bool {
				b := head.Ancestor(height)
				return ctx.Err() != nil || wrong(b, env.askAbout(process, node, b, about(b)))
			})
		}
	}
}

// call performs and records one append that calls the application.
func (e *Env) call(ctx context.Context, process int, node string, call app.Call) error {
	return e.Append(ctx, process, node, cluster.Append{Tag: e.calls.add(call), Call: call})
}
