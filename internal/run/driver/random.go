package driver

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

// drawing is a random schedule under way.
type drawing struct {
	*run
	end   time.Time
	taken []nemesis.Step
	// beyond is about how long the steps after the rounds will take.
	beyond time.Duration
	// extras decides all that is no round, so that a seed's rounds do not depend on it.
	extras *rand.Rand
	// fewestVoters is the number below which no drawn change takes the validators.
	fewestVoters int
}

// drawUntil draws and takes rounds of faults up to the end of the run's time, and then the profile's last tests.
func (r *run) drawUntil(ctx context.Context, end time.Time) error {
	d := &drawing{run: r, end: end, extras: rand.New(rand.NewPCG(uint64(*r.plan.Seed), 1<<61))}
	err := d.takeAll(ctx)
	if _, unrecovered := errors.AsType[*period](err); err == nil || unrecovered || Unmet(err) {
		r.steps = d.taken
	}
	if err != nil {
		return err
	}
	return r.healAll(ctx)
}

func (d *drawing) takeAll(ctx context.Context) error {
	long := d.plan.Profile == scenario.Thorough && len(d.faults.Members()) > 1 && d.Testbed.Refuses(ctx, string(nemesis.Partition)) == nil
	if long {
		d.beyond = d.plan.About.Pace.Detector
	}
	if err := d.takeRounds(ctx); err != nil {
		return err
	}
	// The long partition has its own random stream, so that it does not depend on how many rounds fit.
	if long {
		if err := d.take(ctx, d.plan.Nemesis.Outlast(d.topology.Among(d.faults.Members()), d.plan.NewRNG())); err != nil {
			return err
		}
	}
	if d.beyond = 0; d.faults.Effective() == 0 || slices.Contains(d.plan.Kinds(), nemesis.None) {
		return nil // the test of tolerance must not hide that
	}
	for _, kind := range d.toleranceFaults(ctx) {
		// This also judges the long partition, before a restart could connect the nodes for them.
		if err := d.take(ctx, nemesis.Step{Recover: true}); err != nil {
			return err
		}
		if len(d.correct()) < len(d.faults.Members()) {
			break // one has crashed
		}
		if err := d.take(ctx, d.withRestart(d.toleranceStep(ctx, kind, d.extras))...); err != nil {
			return err
		}
	}
	return nil
}

// takeRounds lets the rounds give way, since applying a fault and restarting a node take
// time too, more so on a busy machine: the last ones are shortened or left out.
func (d *drawing) takeRounds(ctx context.Context) error {
	rounds := d.plan.Nemesis.Rounds(d.topology.Among(d.faults.Members()), d.plan.Time, d.plan.NewRNG())
	gaps := d.gapsForChanges(rounds.Planned)
	least := max(rounds.Least, gaps+1)
	usual := d.plan.Time / time.Duration(max(rounds.Planned, least))
	var extra time.Duration // what the rounds so far took beyond their waits
	for done := 0; ; done++ {
		// Every kind asked for must occur, even if that takes longer.
		owed := max(least-done, 0)
		room := time.Until(d.end)/time.Duration(max(owed, 1)) - extra/time.Duration(max(done, 1))
		if owed == 0 && room < usual/3 {
			return nil
		}
		if done > 0 {
			if err := d.pause(ctx); err != nil {
				return err
			}
			if err := d.makeChanges(ctx, done-1, gaps); err != nil {
				return err
			}
			d.changesLeft = done < gaps
			rounds.Among(d.topology.Among(d.faults.Members()))
		}
		began, round := time.Now(), rounds.Next()
		if round == nil {
			round = []nemesis.Step{{For: usual}} // there are only changes
		}
		waits := fit(round, max(room, usual/3))
		if err := d.take(ctx, round...); err != nil {
			return err
		}
		extra += max(0, time.Since(began)-waits)
	}
}

// pause waits for the nodes between two rounds, where the profile or a hunt wants that.
func (d *drawing) pause(ctx context.Context) error {
	recovers := d.plan.Tests(checker.RecoversEachTime)
	switch {
	case d.plan.Profile == scenario.Soak:
		return d.take(ctx, nemesis.Step{Recover: recovers, For: 2 * d.plan.Nemesis.Hold})
	case (d.plan.Profile == scenario.Thorough || d.hunting()) && recovers && d.extras.IntN(2) == 0:
		// The wait takes nothing from the time of the faults.
		defer func(began time.Time) { d.end = d.end.Add(time.Since(began)) }(time.Now())
		return d.take(ctx, nemesis.Step{Recover: true})
	}
	return nil
}

func (d *drawing) take(ctx context.Context, steps ...nemesis.Step) error {
	for _, step := range steps {
		// A recovery counts from the heal, and does not wait for nodes to start.
		if len(d.taken) > 0 && !step.Recover {
			if err := d.settle(ctx); err != nil {
				return err
			}
		}
		d.enter("faults", max(0, time.Until(d.end))+d.beyond)
		err := d.run.take(ctx, &step)
		if d.taken = append(d.taken, step); err != nil {
			return fmt.Errorf("step %d: %w", len(d.taken), err)
		}
	}
	return nil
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
