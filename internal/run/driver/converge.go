package driver

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/run/recorder"
)

const (
	// The appends of an abandoned branch take a few block intervals to return to the chain.
	returnIntervals = 6
	quietIntervals  = 2
	// quickReadTime keeps a node that does not answer from holding up a mark.
	quickReadTime = 500 * time.Millisecond
)

// recover gives the system its recovery time. rest, unless nil, is what the
// Script still has to do; it runs alongside, since no wait may add to that time.
func (r *run) recover(ctx context.Context, rest func(context.Context) error) error {
	script, cancel := context.WithCancel(ctx)
	defer cancel()
	done := make(chan error, 1)
	if rest != nil {
		go func() { done <- rest(script) }()
	}
	p, err := r.converge(ctx, true)
	again := false
	switch {
	case rest == nil:
	case err != nil || !p.recovered && !p.split():
		cancel()
		<-done //nolint:errcheck // The run is decided.
	default:
		// The system could still fail in the rest of the script, so that is judged too.
		if again = len(done) == 0; again {
			r.load.Quiet.Store(false)
			r.enter("no faults", 0)
		}
		if err = <-done; Unmet(err) {
			r.recorder.Untested(err.Error())
			err = nil
		}
	}
	if err == nil && (p.recovered || p.split()) && r.plan.Tests(checker.KeepsPace) {
		r.holdSteady(ctx)
		again = true
	}
	if err == nil && again {
		p, err = r.converge(ctx, true)
	}
	if err != nil {
		return err
	}
	return r.conclude(ctx, p)
}

// recoverBetweenFaults returns the period as its error if the nodes did not recover in it.
func (r *run) recoverBetweenFaults(ctx context.Context) error {
	p, err := r.converge(ctx, false)
	if err == nil && p.split() {
		p, err = r.secondChance(ctx, false)
	}
	if err != nil || p.recovered {
		return err
	}
	return p
}

func (r *run) secondChance(ctx context.Context, last bool) (*period, error) {
	r.note("the recovery time ended on chains that had all grown but conflicted, so it was given once more, to see whether the split lasts")
	p, err := r.converge(ctx, last)
	p.second = true
	return p, err
}

// conclude takes up the last recovery period of the run.
func (r *run) conclude(ctx context.Context, p *period) (err error) {
	if p.split() && !p.second {
		p, err = r.secondChance(ctx, true)
	}
	if err != nil || p.recovered {
		return err
	}
	r.late = true
	if err := r.harnessError(r.correct()); err != nil {
		return err
	}
	// If no append ever worked, a chain of empty blocks may be the client's doing.
	if !r.recorder.AnyAcked() && (p.beyond() != nil || !r.recorder.AnyAccepted()) {
		return untested("no append was acknowledged")
	}
	return nil
}

// period is one recovery period, from a healed mark on.
type period struct {
	*run
	bar recorder.Bar
	// latest are the heads of the correct nodes, when all last answered.
	latest []*recorder.Block
	// committers are the nodes that had an append committed before it.
	committers []string
	// second says that it follows one that ended on a young fork.
	recovered, second bool
}

func (*period) Error() string { return "the nodes did not recover" }

// converge writes the healed mark, and returns when the nodes agree beyond all
// that was read before it, or the recovery time is over. The last time, it also waits for all that the final reads must show.
func (r *run) converge(ctx context.Context, last bool) (*period, error) {
	recovery, cancel := r.watch.WithTimeout(ctx, r.plan.Recovery)
	defer cancel()
	settled := make(chan error, 1)
	go func() { settled <- r.faults.Settle(ctx, min(r.plan.About.Pace.Startup, r.plan.Recovery)) }()
	r.readAllOnce(ctx) // the bar is the state at the heal, however slow the workload
	p := &period{run: r}
	if ctx.Err() == nil {
		p.bar = r.recorder.MarkHealed()
		if last {
			p.committers = r.recorder.Committers(nil, 0)
		}
		phase := "recovering"
		if !last {
			phase = "waiting for the nodes to agree"
		}
		r.enter(phase, r.plan.Recovery)
		r.load.Quiet.Store(false)
		defer r.load.keepAppending(r.correct())()
		p.recovered = p.awaitRecovery(recovery, last)
	}
	err := <-settled
	return p, cmp.Or(ctx.Err(), err)
}

// readAllOnce records one read at each node that answers at once.
func (r *run) readAllOnce(ctx context.Context) {
	ctx, cancel := r.watch.WithTimeout(ctx, quickReadTime)
	defer cancel()
	r.load.readAll(ctx, r.faults.Running())
}

func (p *period) awaitRecovery(ctx context.Context, last bool) bool {
	interval := p.plan.About.Pace.Block
	patience := func(decides bool) time.Duration {
		if decides {
			return p.plan.Recovery
		}
		return returnIntervals * interval
	}
	for p.poll(ctx, p.plan.Recovery, func(ctx context.Context) bool { return len(p.correct()) == 0 || p.agreed(ctx) != nil }) {
		if len(p.correct()) == 0 {
			return false
		}
		p.readAllOnce(ctx) // so that the history shows what we saw
		if !last {
			return true
		}
		p.poll(ctx, patience(p.plan.Claim.Needs(checker.NoLostAppend) || p.needsDelivery()), p.complete)
		p.poll(ctx, patience(p.plan.Tests(checker.EveryNodeCommits)), p.allCommit)
		p.load.Quiet.Store(true)
		if !clock.Sleep(ctx, quietIntervals*interval) {
			return p.beyond() != nil && !recorder.Forked(p.latest)
		}
		agreed := p.agreed(ctx) != nil
		if agreed && !recorder.Forked(p.latest) {
			return true
		}
		p.load.Quiet.Store(false)
		if agreed && p.forkResolves(ctx) {
			return true
		}
	}
	return false
}

// look asks the correct nodes for their heads, and reports whether all answered.
func (p *period) look(ctx context.Context) bool {
	heads := p.heads(ctx, p.correct())
	if heads != nil {
		p.latest = heads
	}
	return heads != nil
}

// beyond returns the end of the chain that the latest heads share, less the
// confirmations, if that scores above the bar.
func (p *period) beyond() *recorder.Block {
	if p.latest == nil || p.bar.Score == nil {
		return nil
	}
	common := recorder.Common(p.latest)
	if confirmed := common.Ancestor(common.Height - p.plan.Confirmations); confirmed.Score.Cmp(p.bar.Score) > 0 {
		return confirmed
	}
	return nil
}

// agreed is beyond, as of now, and only if that chain has an append invoked since the heal.
func (p *period) agreed(ctx context.Context) *recorder.Block {
	if !p.look(ctx) || !p.recorder.AnyAcked() {
		return nil
	}
	if common := p.beyond(); common != nil && len(p.recorder.Committers(common, p.bar.Asked)) > 0 {
		return common
	}
	return nil
}

func (p *period) needsDelivery() bool {
	return p.plan.Claim.Needs(checker.UpdateAgreement) || p.plan.Claim.Needs(checker.LightReliableCommunication)
}

// complete says that what was acknowledged or made before the heal has reached all.
func (p *period) complete(ctx context.Context) bool {
	common := p.agreed(ctx)
	waiting := func(node string) bool { return p.nodes[node].HasEvents() && !p.nodes[node].Received(p.bar.Blocks) }
	return common != nil && p.recorder.Holds(common, p.bar.Acked...) && (!p.needsDelivery() || !slices.ContainsFunc(p.correct(), waiting))
}

// allCommit says that each node which had an append committed before the heal has had one since.
func (p *period) allCommit(ctx context.Context) bool {
	common := p.agreed(ctx)
	if common == nil {
		return false
	}
	since := p.recorder.Committers(common, p.bar.Asked)
	return !slices.ContainsFunc(p.correct(), func(node string) bool {
		return slices.Contains(p.committers, node) && !slices.Contains(since, node) && !p.nodes[node].UnableSince(p.bar.Asked)
	})
}

// forkResolves waits for the present fork to be decided. A busy chain may have
// a new one at its tip by then, which is no lasting split.
func (p *period) forkResolves(ctx context.Context) bool {
	best := slices.MaxFunc(p.latest, func(a, b *recorder.Block) int { return a.Score.Cmp(b.Score) }).Score
	return p.poll(ctx, p.plan.Recovery, func(ctx context.Context) bool {
		return p.agreed(ctx) != nil && (!recorder.Forked(p.latest) || recorder.Common(p.latest).Score.Cmp(best) >= 0)
	})
}

// split says that the time ran out on a fork that is too young for final reads to prove it lasting.
func (p *period) split() bool {
	if p.recovered || p.latest == nil || p.bar.Score == nil || !recorder.Forked(p.latest) {
		return false
	}
	stuck := func(head *recorder.Block) bool { return head.Score.Cmp(p.bar.Score) <= 0 }
	return recorder.Common(p.latest).Score.Cmp(p.bar.Score) >= 0 && !slices.ContainsFunc(p.latest, stuck)
}

// correct returns the running nodes that are not faulty.
func (r *run) correct() []string {
	return slices.DeleteFunc(r.faults.Running(), func(node string) bool { return slices.Contains(r.faulty, node) })
}
