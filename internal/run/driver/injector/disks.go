package injector

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/base/display"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/nemesis"
)

// dyingTime is how long after its disk works again a node may still exit of a call that failed.
const dyingTime = 10 * time.Second

// ailment is a node whose disk fails, or has just done so.
type ailment struct {
	// id is that of the latest such fault, and faults counts those in force.
	id, faults int
	// failed counts the node's calls that had failed before.
	failed int64
	until  time.Time
	// excused are the processes that have exited of it. They must come back.
	excused map[string]bool
}

func (in *Injector) dropUnsynced(ctx context.Context, f *Fault) (string, error) {
	var lost hosting.Loss
	for i, node := range f.Nodes {
		if err := in.endFirstStart(ctx, node); err != nil {
			return "", err
		}
		loss, err := in.Testbed.DropUnsynced(ctx, node, hosting.Cut{Torn: f.Torn, Seed: uint64(in.Seed) + uint64(f.id<<8+i)<<32})
		if err != nil {
			return "", err
		}
		lost.Add(loss)
	}
	if lost.Files == 0 {
		return "; all that it had written was synced", nil
	}
	evidence := fmt.Sprintf("; it lost %s that it had not synced, in %s", display.Count(int(lost.Dropped), "byte"), display.Count(lost.Files, "file"))
	if f.Torn {
		evidence += fmt.Sprintf(", and kept %s", display.Number(int(lost.Kept)))
	}
	return evidence, nil
}

// setDisks gives each of the nodes what the faults add up to, and returns the sum of their counts.
func (in *Injector) setDisks(ctx context.Context, nodes []string, faults []*Fault) (total hosting.DiskCounts, err error) {
	for _, node := range nodes {
		var disk hosting.DiskFault
		for _, f := range faults {
			switch {
			case !slices.Contains(f.Nodes, node):
			case f.Kind == nemesis.DiskFull:
				disk.Full = true
			case f.Kind == nemesis.DiskError:
				disk.Errors = max(disk.Errors, f.Share)
			case f.Kind == nemesis.DiskSlow:
				disk.Delay = max(disk.Delay, f.Delay)
			}
		}
		counts, err := in.Testbed.SetDisk(ctx, node, disk)
		if err != nil {
			return total, err
		}
		total.Add(counts)
	}
	return total, nil
}

// breakDisks has no evidence yet: that is the count of calls when the fault ends.
func (in *Injector) breakDisks(ctx context.Context, f *Fault) (_ string, err error) {
	for _, node := range f.Nodes {
		if err := in.ail(ctx, node, f); err != nil {
			return "", err
		}
	}
	f.calls, err = in.setDisks(ctx, f.Nodes, append(in.inForce(), f))
	return "", err
}

func (in *Injector) ail(ctx context.Context, node string, f *Fault) error {
	if !f.Kind.FailsCalls() {
		return nil // that is no reason to exit
	}
	counts, err := in.Testbed.DiskCounts(ctx, node)
	in.mu.Lock()
	defer in.mu.Unlock()
	a := in.ailing[node]
	if a == nil || a.faults == 0 && time.Now().After(a.until) {
		a = &ailment{failed: counts.Failed()}
	}
	in.ailing[node], a.id, a.faults, a.excused = a, f.id, a.faults+1, map[string]bool{}
	return err
}

func (in *Injector) mendDisks(ctx context.Context, f *Fault) error {
	now, err := in.setDisks(ctx, f.Nodes, in.inForce())
	if err != nil {
		return err
	}
	hit, what := now.Delayed-f.calls.Delayed, "syncs that were held up"
	switch f.Kind {
	case nemesis.DiskFull:
		hit, what = now.NoSpace-f.calls.NoSpace, "writes that found no space"
	case nemesis.DiskError:
		hit, what = now.IOErrors-f.calls.IOErrors, "writes and syncs that failed with EIO"
	}
	line := history.Fault{F: "heal", Nodes: f.Nodes}
	if hit > 0 {
		line.Evidence = fmt.Sprintf("%s: %d", what, hit)
		in.effective++
	}
	if in.note(f, line); !f.Kind.FailsCalls() {
		return nil
	}
	var mended []string
	in.mu.Lock()
	for _, node := range f.Nodes {
		a := in.ailing[node]
		if a.faults, a.until = a.faults-1, time.Now().Add(dyingTime); a.faults == 0 {
			mended = append(mended, node)
		}
	}
	in.mu.Unlock()
	gone := in.inState(mended, exited)
	if f.Restart {
		killed, err := in.killHurt(ctx, in.inState(mended, running))
		if gone = append(gone, killed...); err != nil {
			return err
		}
	}
	return in.restart(ctx, f.id, gone)
}

// killHurt ends those of the ailing nodes that have had a call fail.
func (in *Injector) killHurt(ctx context.Context, nodes []string) (killed []string, err error) {
	for _, node := range nodes {
		counts, err := in.Testbed.DiskCounts(ctx, node)
		if err != nil {
			return nil, err
		}
		in.mu.Lock()
		a := in.ailing[node]
		in.mu.Unlock()
		if counts.Failed() == a.failed {
			continue
		}
		// A node that has exited meanwhile keeps its excuse, and is started when that exit is reported.
		if in.shift([]string{node}, running, down) == nil {
			continue
		}
		if err := in.Testbed.Kill(ctx, node); errors.Is(err, hosting.ErrEnded) {
			in.shift([]string{node}, down, running)
			continue
		} else if err != nil {
			return nil, err
		}
		in.mu.Lock()
		delete(in.ailing, node) // its new life has met no failure
		in.mu.Unlock()
		killed = append(killed, node)
	}
	return killed, nil
}

// excuse reports whether an exit is the doing of a failed disk. It then notes
// that with the fault, and starts the node again if the fault is over.
func (in *Injector) excuse(ctx context.Context, exit hosting.Exit) (bool, error) {
	in.mu.Lock()
	a, id := in.ailing[exit.Node], 0
	if a != nil && (a.faults > 0 || exit.At.Before(a.until) && !a.excused[exit.Process]) {
		id, a.excused[exit.Process] = a.id, true
	}
	in.mu.Unlock()
	if id == 0 {
		return false, nil
	}
	if counts, err := in.Testbed.DiskCounts(ctx, exit.Node); err != nil || counts.Failed() == a.failed {
		return false, err
	}
	in.Recorder.Fault(history.Fault{F: "ready", ID: id, Evidence: fmt.Sprintf(
		"%s exited with status %d, as it may when its disk fails. Its log ends:\n%s", exit.Who(), exit.Status, in.LogTail(ctx, exit.Node, exit.Process))})
	defer in.takeTurn()()
	if a.faults > 0 { // it changes only during a turn
		return true, nil
	}
	return true, in.restart(ctx, id, in.inState([]string{exit.Node}, exited))
}

// EndExcuses makes every exit from now on a crash. No disk may be failing.
func (in *Injector) EndExcuses() {
	in.mu.Lock()
	defer in.mu.Unlock()
	clear(in.ailing)
}
