package injector

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
)

// Exited records a node that ended by itself. The next HealAll starts it again.
// One whose disk has failed is not blamed, and starts again once that works.
func (in *Injector) Exited(ctx context.Context, exit hosting.Exit) error {
	row := in.nodes.update(exit.Node, func(row *nodeRow) {
		if row.state != absent {
			row.state = exited
		}
	})
	if row.state == absent || row.halt != 0 {
		in.Recorder.Fault(history.Fault{F: "ready", ID: row.halt, Evidence: fmt.Sprintf(
			"%s exited with status %d, as it may at this step. Its log ends:\n%s", exit.Who(), exit.Status, in.LogTail(ctx, exit.Node, exit.Process))})
		return nil
	}
	if expected, err := in.expectedExit(ctx, exit); expected || err != nil {
		return err
	}
	in.blame(ctx, exit.Node, exit.Process, fmt.Sprint(exit.Who(), " exited by itself with status ", exit.Status))
	return nil
}

// GiveUp records a node that runs but does not answer. Later faults spare it. The error
// says that its place does not answer either, so that the silence may not be the node's.
func (in *Injector) GiveUp(ctx context.Context, node, why string) error {
	if _, err := in.Testbed.Touched(ctx, node); err != nil {
		return fmt.Errorf("node %s does not answer, and the runtime cannot reach it either: %w", node, err)
	}
	in.nodes.set(node, silent)
	in.blame(ctx, node, "", node+" "+why)
	return nil
}

// uncleanStops has one entry for each of a node's processes that did not stop cleanly.
func uncleanStops(err error) (stops []*hosting.UncleanStop) {
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		for _, part := range joined.Unwrap() {
			stops = append(stops, uncleanStops(part)...)
		}
	} else if stop, ok := errors.AsType[*hosting.UncleanStop](err); ok {
		stops = append(stops, stop)
	}
	return stops
}

// crashedWhileStopping blames a process that panicked, or died of another signal than ours.
func (in *Injector) crashedWhileStopping(ctx context.Context, stop *hosting.UncleanStop) bool {
	how := "died of " + stop.Signal()
	switch {
	case stop.Abrupt || in.DiskFails(stop.Node):
		return false
	case in.MayHalt(stop.Node):
		in.LogTail(ctx, stop.Node, stop.Process) // so that its panic is not taken for a later one
		return false
	case in.Panicked(ctx, stop.Node, stop.Process):
		how = "panicked"
	case stop.Signal() == "":
		return false
	}
	in.blame(ctx, stop.Node, stop.Process, fmt.Sprintf("%s was asked to stop, and exited as it %s", stop.Who(), how))
	return true
}

// DiskFails reports whether a fault makes a node's calls fail, or has just done so.
func (in *Injector) DiskFails(node string) (fails bool) {
	in.nodes.update(node, func(row *nodeRow) {
		fails = row.diskFailure != nil && row.diskFailure.faults > 0 || time.Since(row.diskMended) < dyingTime
	})
	return fails
}

func (in *Injector) blame(ctx context.Context, node, process, what string) {
	in.Recorder.Fault(history.Fault{F: "exit", Nodes: []string{node}, Evidence: fmt.Sprintf("%s. Its log ends:\n%s", what, in.LogTail(ctx, node, process))})
}

// dyingTime is how long after its disk works again a node may still exit of a call that failed.
const dyingTime = 10 * time.Second

// uncounted stands for the calls that a limit makes fail. They are not seen, so some always may have.
const uncounted = -1

// diskFailure is that of a node whose disk fails or whose limit is lowered, or that has just been so. The table's lock guards it.
type diskFailure struct {
	// id is that of the latest such fault, and faults counts those in force.
	id, faults int
	// failedBefore counts the node's calls that had failed before, or is uncounted. It changes only during a turn.
	failedBefore int64
	until        time.Time
	// exited are the processes that have exited of it. They must come back.
	exited map[string]bool
}

// expectedExit reports whether an exit is the doing of a failed disk. It then notes
// that with the fault, and starts the node again if the fault is over.
func (in *Injector) expectedExit(ctx context.Context, exit hosting.Exit) (bool, error) {
	var id int
	var failedBefore int64
	failure := in.nodes.update(exit.Node, func(row *nodeRow) {
		if d := row.diskFailure; d != nil && (d.faults > 0 || exit.At.Before(d.until) && !d.exited[exit.Process]) {
			id, failedBefore, d.exited[exit.Process] = d.id, d.failedBefore, true
		}
	}).diskFailure
	if id == 0 {
		return false, nil
	}
	if counts, err := in.Testbed.DiskCounts(ctx, exit.Node); err != nil || counts.Failed() == failedBefore {
		return false, err
	}
	cause := "its disk fails"
	if failedBefore == uncounted {
		cause = "it meets a limit"
	}
	in.Recorder.Fault(history.Fault{F: "ready", ID: id, Evidence: fmt.Sprintf(
		"%s exited with status %d, as it may when %s. Its log ends:\n%s", exit.Who(), exit.Status, cause, in.LogTail(ctx, exit.Node, exit.Process))})
	defer in.takeTurn()()
	if failure.faults > 0 { // it changes only during a turn
		return true, nil
	}
	return true, in.restart(ctx, id, in.nodes.inState([]string{exit.Node}, exited))
}

// ExpectNoExit makes every exit from now on a crash. No disk may be failing.
func (in *Injector) ExpectNoExit() {
	for _, node := range in.Topology.Nodes {
		in.nodes.update(node, func(row *nodeRow) { row.diskFailure = nil })
	}
}
