package driver

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/run/events"
	"github.com/btjepsen/btjepsen/internal/run/planner"
	"github.com/btjepsen/btjepsen/nemesis"
)

const (
	// The disks are asked for their points this often. A call that is held does not mind the wait.
	listPointsEvery = 200 * time.Millisecond
	awaitPointEvery = 20 * time.Millisecond
)

// crashPoints holds nodes at the points that steps name, and lists for a hunt those that they pass.
type crashPoints struct {
	// These belong to the goroutine that takes the steps. Upcoming is the trigger of the next step, if that can be armed early.
	upcoming, armed *nemesis.Trigger
	armedAt         []string
	hit             []string

	// mu guards lives, which is nil unless points are listed.
	mu    sync.Mutex
	lives map[string]*life
}

// life is the time since a node's latest start.
type life struct {
	phase events.Phase
	after nemesis.Kind
	// goal is the height at which its sync is over.
	goal int
	// listed has the points of the phase so far. Those of a start are not listed again for the sync that follows it.
	listed map[string]bool
}

// armsAhead returns the trigger of the step after this one, if that names crash points and this step ends with one action.
func armsAhead(steps []nemesis.Step) *nemesis.Trigger {
	if len(steps) < 2 || !steps[1].AtCrashPoint() || steps[1].After > 0 || steps[0].Rolls() || steps[0].Kind == nemesis.Join {
		return nil
	}
	return steps[1].When
}

// arm passes over the points that the run has hit already, unless that leaves none. With nil it does nothing.
func (r *run) arm(ctx context.Context, t *nemesis.Trigger) error {
	p := &r.points
	if t == nil || t == p.armed {
		return nil
	}
	points := without(t.Points, p.hit...)
	if len(points) == 0 {
		points = t.Points
	}
	p.armed, p.armedAt = t, t.Nodes
	if len(t.Nodes) == 0 {
		p.armedAt = r.faults.Members()
	}
	return r.holdAt(ctx, p.armedAt, points)
}

// disarm lets every call go on that is held for the trigger.
func (r *run) disarm(ctx context.Context, t *nemesis.Trigger) error {
	if t == nil || t != r.points.armed {
		return nil
	}
	r.points.armed = nil
	return r.holdAt(ctx, r.points.armedAt, nil)
}

func (r *run) holdAt(ctx context.Context, nodes, points []string) error {
	for _, node := range nodes {
		if err := r.Testbed.HoldAt(ctx, node, points); err != nil {
			return err
		}
	}
	return nil
}

// awaitCrashPoint returns the first node that is held, or none at the timeout. It leaves just the point that was hit in the trigger of the step.
func (r *run) awaitCrashPoint(ctx, waiting context.Context, step *nemesis.Step) (node string, err error) {
	if err := r.arm(ctx, step.When); err != nil {
		return "", err
	}
	waiting, cancel := r.watch.WithTimeout(waiting, cmp.Or(step.When.Timeout, planner.ConditionTimeout))
	defer cancel()
	// A hunt's many optional waits would each run to their timeout at a node that no longer starts.
	mayCome := func(node string) bool { return !step.Optional || !r.faults.Crashed(node) }
	for clock.Sleep(waiting, awaitPointEvery) && slices.ContainsFunc(r.points.armedAt, mayCome) {
		for _, node := range r.points.armedAt {
			point, err := r.lookAtDisk(ctx, node)
			if err != nil {
				return "", err
			} else if point == "" {
				continue
			}
			step.When = new(*step.When)
			step.When.Points, r.points.armed, r.points.hit = []string{point}, step.When, append(r.points.hit, point)
			r.monitor().Note(events.Entry{Node: node, Point: &events.Point{Name: point, Hit: true}})
			r.faults.HeldAt(node, point)
			return node, r.holdAt(ctx, without(r.points.armedAt, node), nil)
		}
	}
	return "", nil
}

// lookAtDisk traces the points that a node has passed, and returns the one at which it is held.
func (r *run) lookAtDisk(ctx context.Context, node string) (held string, err error) {
	report, err := r.Testbed.Points(ctx, node)
	r.points.mu.Lock()
	defer r.points.mu.Unlock()
	// No step can hit what a node does while it shuts down.
	if l := r.points.lives[node]; l != nil && slices.Contains(r.faults.Running(), node) {
		for _, point := range report.Shown {
			// A hunt could not come back to the points of a life that no single fault leads to.
			if !l.listed[point] && l.after != "" {
				l.listed[point] = true
				r.monitor().Note(events.Entry{Node: node, Point: &events.Point{Name: point, Phase: l.phase, After: l.after}})
			}
		}
		if head := r.nodes[node].Latest(); l.phase == events.Sync && head != nil && head.Height >= l.goal {
			l.phase, l.listed = events.AtWork, map[string]bool{}
		}
	}
	return report.Held, err
}

// listCrashPoints traces them until ctx ends, if the run is a hunt's and its disks are watched.
func (r *run) listCrashPoints(ctx context.Context) {
	if !r.hunting() || r.Testbed.Refuses(ctx, string(nemesis.PowerCut)) != nil {
		return
	}
	lives := map[string]*life{}
	for _, node := range r.topology.Nodes {
		// The launch cannot be hit either. A wipe repeats it.
		_, _ = r.Testbed.Points(ctx, node)
		lives[node] = &life{phase: events.AtWork, after: nemesis.Wipe, listed: map[string]bool{}}
	}
	r.points.mu.Lock()
	r.points.lives = lives
	r.points.mu.Unlock()
	for clock.Sleep(ctx, listPointsEvery) {
		for _, node := range r.topology.Nodes {
			_, _ = r.lookAtDisk(ctx, node) // the loss of a node's sidecar is reported elsewhere
		}
	}
}

func (r *run) listsCrashPoints() bool {
	r.points.mu.Lock()
	defer r.points.mu.Unlock()
	return r.points.lives != nil
}

// starting begins a node's next life, after a fault of some kind.
func (r *run) starting(ctx context.Context, node string, after nemesis.Kind) {
	if !r.listsCrashPoints() {
		return
	}
	_, _ = r.lookAtDisk(ctx, node) // which drops the last points of the life before
	l := &life{phase: events.Restart, after: after, listed: map[string]bool{}}
	switch after {
	case nemesis.Wipe:
		l.phase = events.FirstStart
	case nemesis.Upgrade:
		l.phase = events.Upgrade
	}
	r.points.mu.Lock()
	defer r.points.mu.Unlock()
	r.points.lives[node] = l
}

// answered ends a node's start, and begins its sync.
func (r *run) answered(ctx context.Context, node string) {
	if !r.listsCrashPoints() {
		return
	}
	_, _ = r.lookAtDisk(ctx, node)
	best := r.recorder.Best()
	r.points.mu.Lock()
	defer r.points.mu.Unlock()
	if l := r.points.lives[node]; best != nil {
		// Its last read may be from before it went down, so only a new block ends the sync.
		l.phase, l.goal = events.Sync, best.Height+1
	}
}
