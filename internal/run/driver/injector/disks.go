package injector

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
)

// diskFault makes calls to its victims' disks fail or wait. Its evidence is their count when it ends.
type diskFault struct {
	disk hosting.DiskFault
	// calls names the calls that it hits, and before is their count when it began.
	calls  string
	before int64
}

// set gives each of the nodes what the faults add up to, and counts the calls of d's kind that were hit so far.
func (d *diskFault) set(ctx context.Context, in *Injector, nodes []string, faults []*Fault) (hit int64, err error) {
	for _, node := range nodes {
		var sum hosting.DiskFault
		for _, f := range faults {
			if other, ok := f.handler.(*diskFault); ok && slices.Contains(f.Nodes, node) {
				sum = hosting.DiskFault{Full: sum.Full || other.disk.Full, Errors: max(sum.Errors, other.disk.Errors), Delay: max(sum.Delay, other.disk.Delay)}
			}
		}
		switch counts, err := in.Testbed.SetDisk(ctx, node, sum); {
		case err != nil:
			return 0, err
		case d.disk.Full:
			hit += counts.NoSpace
		case d.disk.Errors > 0:
			hit += counts.IOErrors
		default:
			hit += counts.Delayed
		}
	}
	return hit, nil
}

func (d *diskFault) apply(ctx context.Context, in *Injector, f *Fault) (_ string, err error) {
	if f.Kind.FailsCalls() {
		err = onAll(f.Nodes, func(node string) error {
			counts, err := in.Testbed.DiskCounts(ctx, node)
			in.expectExit(node, f.id, counts.Failed())
			return err
		})
	}
	if err == nil {
		d.before, err = d.set(ctx, in, f.Nodes, append(in.inForce(), f))
	}
	return "", err
}

func (in *Injector) expectExit(node string, id int, failedBefore int64) {
	in.nodes.update(node, func(row *nodeRow) {
		d := row.diskFailure
		if d == nil || d.faults == 0 && time.Now().After(d.until) {
			d = &diskFailure{failedBefore: failedBefore}
		}
		d.failedBefore = min(d.failedBefore, failedBefore)
		row.diskFailure, d.id, d.faults, d.exited = d, id, d.faults+1, map[string]bool{}
	})
}

func (d *diskFault) undo(ctx context.Context, in *Injector, f *Fault) error {
	hit, err := d.set(ctx, in, f.Nodes, in.inForce())
	if err != nil {
		return err
	}
	in.noteHeal(f, d.calls, hit-d.before)
	if !f.Kind.FailsCalls() {
		return nil
	}
	return in.callsWorkAgain(ctx, f)
}

// callsWorkAgain ends a fault that made calls fail, and starts the nodes that it has ended.
func (in *Injector) callsWorkAgain(ctx context.Context, f *Fault) error {
	var sound []string
	for _, node := range f.Nodes {
		in.nodes.update(node, func(row *nodeRow) {
			row.diskFailure.faults--
			row.diskMended, row.diskFailure.until = time.Now(), time.Now().Add(dyingTime)
			if row.diskFailure.faults == 0 {
				sound = append(sound, node)
			}
		})
	}
	gone := in.nodes.inState(sound, exited)
	if f.Restart {
		killed, err := in.killAffected(ctx, in.nodes.inState(sound, running))
		if err != nil {
			return err
		}
		gone = append(gone, killed...)
	}
	return in.restart(ctx, f.id, gone)
}

// killAffected ends those of the nodes that have had a call fail.
func (in *Injector) killAffected(ctx context.Context, nodes []string) (killed []string, err error) {
	for _, node := range nodes {
		counts, err := in.Testbed.DiskCounts(ctx, node)
		if err != nil {
			return nil, err
		}
		// The exit of a node that has ended meanwhile stays expected, and it is started when that is reported.
		if counts.Failed() == in.nodes.get(node).diskFailure.failedBefore || in.nodes.move([]string{node}, running, down) == nil {
			continue
		}
		if err := in.Testbed.Kill(ctx, node); errors.Is(err, hosting.ErrEnded) {
			in.nodes.move([]string{node}, down, running)
			continue
		} else if err != nil {
			return nil, err
		}
		in.nodes.update(node, func(row *nodeRow) { row.diskFailure = nil }) // its new life has met no failure
		killed = append(killed, node)
	}
	return killed, nil
}
