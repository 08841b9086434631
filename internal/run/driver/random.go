package driver

import (
	"context"
	"fmt"
	"time"

	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

// drawUntil draws and takes rounds of faults up to the end of the run's time.
// Applying a fault and restarting a node take time too, more so on a busy
// machine, so the rounds give way: the last ones are shortened or left out.
func (r *run) drawUntil(ctx context.Context, end time.Time) error {
	rng := r.plan.NewRNG()
	rounds := r.plan.Nemesis.Rounds(r.topology, r.plan.Time, rng)
	usual := r.plan.Time / time.Duration(rounds.Planned)
	var (
		taken  []nemesis.Step
		extra  time.Duration // what the rounds so far took beyond their waits
		beyond time.Duration
	)
	// The long partition has its own random stream, so that it does not depend on how many rounds fit.
	long := r.plan.Profile == scenario.Thorough && len(r.topology.Nodes) > 1 && r.Testbed.Refuses(ctx, string(nemesis.Partition)) == nil
	if long {
		beyond = r.plan.About.Pace.Detector
	}
	take := func(steps ...nemesis.Step) error {
		for _, step := range steps {
			if len(taken) > 0 {
				if err := r.settle(ctx); err != nil {
					return err
				}
			}
			r.enter("faults", max(0, time.Until(end))+beyond)
			if err := r.take(ctx, &step); err != nil {
				return fmt.Errorf("step %d: %w", len(taken)+1, err)
			}
			taken = append(taken, step)
		}
		return nil
	}
	for done := 0; ; done++ {
		// Every kind asked for must occur, even if that takes longer.
		owed := max(rounds.Least-done, 0)
		room := time.Until(end)/time.Duration(max(owed, 1)) - extra/time.Duration(max(done, 1))
		if owed == 0 && room < usual/3 {
			break
		}
		began, round := time.Now(), rounds.Next()
		waits := fit(round, max(room, usual/3))
		if err := take(round...); err != nil {
			return err
		}
		extra += max(0, time.Since(began)-waits)
	}
	// It comes last, since a later restart would connect the nodes for them.
	if long {
		if err := take(r.plan.Nemesis.Outlast(r.topology, r.plan.NewRNG())); err != nil {
			return err
		}
	}
	r.steps = taken
	return r.healAll(ctx)
}

// fit shortens a round's waits in proportion if they exceed room, and returns their sum.
func fit(round []nemesis.Step, room time.Duration) (waits time.Duration) {
	for _, step := range round {
		waits += step.After + step.For
	}
	if waits <= room {
		return waits
	}
	shorten := func(d *time.Duration) {
		if *d > 0 {
			*d = max(10*time.Millisecond, time.Duration(float64(*d)*float64(room)/float64(waits)).Round(10*time.Millisecond))
		}
	}
	for i := range round {
		shorten(&round[i].After)
		shorten(&round[i].For)
	}
	return room
}
