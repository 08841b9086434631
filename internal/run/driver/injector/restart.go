package injector

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/run/recorder"
)

// startup is the wait for a restarted node. It goes on beside the schedule,
// since a node that is cut off may not answer until the heal.
type startup struct {
	cancel context.CancelCauseFunc
	done   chan struct{}
	// err is the last reason why the node was not ready, unless it ended again.
	err error
}

// firstReadTime is how long the first read may go on once the node is ready.
const firstReadTime = 500 * time.Millisecond

var errGoneAgain = errors.New("the node ended again")

func (in *Injector) restart(ctx context.Context, id int, nodes []string) error {
	// One may have left while it was down.
	if nodes = slices.DeleteFunc(slices.Clone(nodes), func(node string) bool { return !in.IsMember(node) }); len(nodes) == 0 {
		return nil
	}
	var lives []*recorder.Node
	for _, node := range nodes {
		lives = append(lives, in.Nodes[node])
	}
	in.Recorder.Restart(id, lives)
	in.changes.Add(1)
	return onAll(nodes, func(node string) error {
		waitCtx, cancel := context.WithCancelCause(ctx)
		wait, began := &startup{cancel: cancel, done: make(chan struct{})}, time.Now()
		if row := in.nodes.get(node); in.Starting != nil {
			in.Starting(ctx, node, row.lead())
		}
		in.nodes.update(node, func(row *nodeRow) { row.state, row.starting, row.endedBy, row.heldAt = running, wait, "", "" })
		// A node that has forgotten blocks gets them back from its peers within moments of its start.
		reading, stopReading := context.WithCancel(waitCtx)
		var reader sync.WaitGroup
		reader.Go(func() { in.ReadAtOnce(reading, node) })
		err := in.Testbed.Start(ctx, node)
		in.Monitor.Restarted(node)
		go func() {
			defer close(wait.done)
			defer reader.Wait()
			defer cancel(nil)
			defer stopReading()
			if err != nil {
				return
			}
			switch err := in.ready(waitCtx, node); {
			case err == nil:
				evidence := fmt.Sprintf("%s answered %s after its start", node, time.Since(began).Round(time.Millisecond))
				in.Recorder.Fault(history.Fault{F: "ready", Nodes: []string{node}, ID: id, Evidence: evidence})
				defer time.AfterFunc(firstReadTime, stopReading).Stop()
				reader.Wait()
			case !errors.Is(context.Cause(waitCtx), errGoneAgain):
				wait.err = err
			}
		}()
		return err
	})
}

func (in *Injector) ready(ctx context.Context, node string) error {
	if err := in.Ready(ctx, node); err != nil {
		return err
	}
	return in.endFirstStart(ctx, node)
}

// endFirstStart takes the start after a wipe for a first one, whose files count as synced.
func (in *Injector) endFirstStart(ctx context.Context, node string) error {
	var first bool
	in.nodes.update(node, func(row *nodeRow) { first, row.wiped = row.wiped, false })
	if first {
		return in.Testbed.Flush(ctx, node)
	}
	return nil
}

// Settle waits until every restarted node answers, and gives up those that have
// not within limit. Its error is the harness's.
func (in *Injector) Settle(ctx context.Context, limit time.Duration) error {
	patience, cancel := in.Watch.WithTimeout(ctx, limit)
	defer cancel()
	return onAll(in.Topology.Nodes, func(node string) error {
		switch err := in.awaitStart(patience, node); {
		case ctx.Err() != nil:
			return ctx.Err()
		case errors.Is(err, cluster.ErrClientBroken):
			return err
		case err != nil:
			return in.GiveUp(ctx, node, fmt.Sprintf("did not answer after its restart, although it had %s without a fault (%v)", limit, err))
		}
		return nil
	})
}

// awaitStart ends the wait for a node when ctx ends, and reports its outcome once.
func (in *Injector) awaitStart(ctx context.Context, node string) error {
	wait := in.nodes.get(node).starting
	if wait == nil {
		return nil
	}
	defer context.AfterFunc(ctx, func() { wait.cancel(nil) })()
	<-wait.done
	in.nodes.update(node, func(row *nodeRow) {
		if row.starting == wait { // or else it has been restarted again
			row.starting = nil
		}
	})
	return wait.err
}

// Close ends the waits for restarted nodes, so that nothing more is written.
func (in *Injector) Close() {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	_ = in.Settle(ctx, 0)
}
