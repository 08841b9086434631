package driver

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/clock"
)

// sendPairs tries double spends until the load stops. No pair waits for the one
// before, so that a halted side still gets its share.
func (l *load) sendPairs(rate float64) {
	rng := rand.New(rand.NewPCG(uint64(*l.run.plan.Seed), 1<<62))
	var lack sync.Once
	for clock.Sleep(l.working, time.Duration((0.5+rng.Float64())/rate*float64(time.Second))) {
		nodes, ok := l.sides(rng)
		if !ok || l.quiet.Load() {
			continue
		}
		l.running.Go(func() {
			if err := l.sendPair(nodes); errors.Is(err, cluster.ErrUnable) {
				lack.Do(func() { l.run.finding("node %s could make no more double spends: %v", nodes[0], err) })
			}
		})
	}
}

// sides picks two correct nodes: on opposite sides, if a partition holds.
func (l *load) sides(rng *rand.Rand) (nodes [2]string, ok bool) {
	correct := l.run.correct()
	apart := slices.DeleteFunc(l.run.faults.Cut(), func(link [2]string) bool {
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

// sendPair fails only if there was no coin. The history has the outcomes.
func (l *load) sendPair(nodes [2]string) error {
	ctx, cancel := context.WithTimeout(l.working, l.run.plan.About.Pace.Append)
	defer cancel()
	coin, err := l.run.nodes[nodes[0]].Coin(ctx)
	if err != nil || l.quiet.Load() {
		return err
	}
	var both sync.WaitGroup
	for _, node := range nodes {
		process := l.newProcess()
		both.Go(func() {
			defer l.done.Add(1)
			_ = l.run.nodes[node].Append(ctx, process, cluster.Append{Tag: fmt.Sprint("d", process), Coin: coin})
		})
	}
	both.Wait()
	return nil
}

// awaitCoins lets the clients get their coins before the first fault, since some must fund accounts for them.
func (r *run) awaitCoins(ctx context.Context, patience time.Duration) {
	if r.plan.Workload.PairRate() == 0 {
		return
	}
	var all sync.WaitGroup
	for _, node := range r.correct() {
		all.Go(func() {
			r.poll(ctx, patience, func(ctx context.Context) bool {
				_, err := r.nodes[node].Coin(ctx)
				return err == nil || errors.Is(err, cluster.ErrUnable)
			})
		})
	}
	all.Wait()
}
