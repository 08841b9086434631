package workloads

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/workload"
)

// doubleSpends sends pairs of conflicting appends to different nodes, at a rate a second.
type doubleSpends struct {
	rate float64
	// named says that the user asked for them by name, and not as whatever the system has.
	named bool
}

func (doubleSpends) Refuses(system cluster.Description) error {
	if system.DoubleSpends {
		return nil
	}
	return fmt.Errorf("%s cannot take the workload %s: its client has no way to make two transactions that conflict", system.Name, workload.DoubleSpend)
}

// Requires leaves no run in doubt that has double spends only by default. Under SC one that succeeds breaks the criterion too.
func (d doubleSpends) Requires(criterion checker.Criterion) []checker.PropertyName {
	if criterion == checker.SC && d.named {
		return []checker.PropertyName{checker.NoDoubleSpend}
	}
	return nil
}

// leftOut is for a system that wraps the clients of a built-in one, and keeps its description.
func (d doubleSpends) leftOut(env *Env) bool { return !d.named && !env.Nodes[env.Names[0]].Spends() }

// SetUp lets the clients get their coins, since some must fund accounts for them.
func (d doubleSpends) SetUp(ctx context.Context, env *Env, patience time.Duration) {
	if d.leftOut(env) {
		return
	}
	var all sync.WaitGroup
	for _, node := range env.Correct() {
		all.Go(func() {
			env.Poll(ctx, patience, func(ctx context.Context) bool {
				_, err := env.Nodes[node].Coin(ctx)
				return err == nil || errors.Is(err, cluster.ErrUnable)
			})
		})
	}
	all.Wait()
}

// Run lets no pair wait for the one before, so that a halted side still gets its share.
func (d doubleSpends) Run(ctx context.Context, env *Env) {
	rng := rand.New(rand.NewPCG(uint64(env.Seed), 1<<62))
	var pairs sync.WaitGroup
	var lack sync.Once
	for !d.leftOut(env) && clock.Sleep(ctx, time.Duration((0.5+rng.Float64())/d.rate*float64(time.Second))) {
		nodes, ok := sides(env, rng)
		if !ok || env.Quiet.Load() {
			continue
		}
		pairs.Go(func() {
			if err := sendPair(ctx, env, nodes); errors.Is(err, cluster.ErrUnable) {
				lack.Do(func() { env.Note("node %s could make no more double spends: %v", nodes[0], err) })
			}
		})
	}
	pairs.Wait()
}

func (d doubleSpends) TooLittle(r *checker.Result) string {
	if spends := r.Figures.DoubleSpends; d.named && (spends == nil || spends.Decided == 0) {
		return "no payment of a double spend was shown, so none was really tried"
	}
	return ""
}

// sides picks two correct nodes: on opposite sides, if a partition holds.
func sides(env *Env, rng *rand.Rand) (nodes [2]string, ok bool) {
	correct := env.Correct()
	apart := slices.DeleteFunc(env.Cut(), func(link [2]string) bool {
		return !slices.Contains(correct, link[0]) || !slices.Contains(correct, link[1])
	})
	switch {
	case len(apart) > 0:
		return apart[rng.IntN(len(apart))], true
	case len(correct) == 0:
		return nodes, false
	}
	order := rng.Perm(len(correct))
	return [2]string{correct[order[0]], correct[order[len(order)-1]]}, true
}

// sendPair fails only if there was no coin.
func sendPair(ctx context.Context, env *Env, nodes [2]string) error {
	ctx, cancel := context.WithTimeout(ctx, env.Pace.Append)
	defer cancel()
	coin, err := env.Nodes[nodes[0]].Coin(ctx)
	if err != nil || env.Quiet.Load() {
		return err
	}
	var both sync.WaitGroup
	for _, node := range nodes {
		process := env.NewProcess()
		both.Go(func() { _ = env.Append(ctx, process, node, cluster.Append{Tag: fmt.Sprint("d", process), Coin: coin}) }) // the history has the outcome
	}
	both.Wait()
	return nil
}
