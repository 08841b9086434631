// Package injector applies the nemesis's faults to a running cluster, confirms
// each one and each heal, and writes them to the history with that evidence.
package injector

import (
	"context"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/base/stopwatch"
	"github.com/btjepsen/btjepsen/internal/faultspec"
	"github.com/btjepsen/btjepsen/internal/run/events"
	"github.com/btjepsen/btjepsen/internal/run/recorder"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/nemesis"
)

// Target is the cluster that faults are applied to.
type Target struct {
	Testbed    hosting.Testbed
	Deployment cluster.Deployment
	Topology   nemesis.Topology
	Channels   map[string][]int
	Recorder   *recorder.Recorder
	Nodes      map[string]*recorder.Node
	// Latency is the standing delay of each link that has one, by [from, to].
	Latency map[[2]string]time.Duration
	// Planned says what each node is, and Quorum how many producers must go on alone, or 0.
	Planned []cluster.Node
	Faulty  []string
	Quorum  int
	// Seed decides what a torn power cut keeps.
	Seed int64
	// Starting, unless nil, is told of a node before it starts again, and of the one fault that leads to such a start, if there is one.
	Starting func(ctx context.Context, node string, after nemesis.Kind)
	// Ready returns once a restarted node answers, or ctx ends.
	Ready func(ctx context.Context, node string) error
	// ReadAtOnce records the first answer of a node that is about to start, unless ctx ends first.
	ReadAtOnce func(ctx context.Context, node string)
	// LogTail returns the last lines that a process printed, or without one each of a node's.
	LogTail func(ctx context.Context, node, process string) string
	// Panicked reports whether a process's output ends with a panic that LogTail has not quoted.
	Panicked func(ctx context.Context, node, process string) bool
	// Operate does a change's work at one node. A failure is the step's, and an error the harness's.
	Operate func(ctx context.Context, f nemesis.Fault, node string) (evidence string, failure, err error)
	// Watch and Monitor may be nil.
	Watch   *stopwatch.Watch
	Monitor *events.Monitor
}

// Injector keeps track of the faults in force. One goroutine applies and undoes
// them; Exited, Running, Cut, Settle and String may be called from any.
type Injector struct {
	Target
	// Votes are those in force. Only the goroutine that applies the faults may read them.
	Votes Votes

	lastID    int
	effective int
	// outlasted are the partitions that ended with no connection left across them.
	outlasted []*Fault

	// turn is held while a fault is applied or undone, or nodes are started. It is no mutex, since its holder
	// may sleep, and a wait behind a mutex would stop a virtual clock.
	turn chan struct{}

	nodes nodeTable
	// changes counts the faults that began or ended.
	changes atomic.Int64
	// rules are those in force on the links.
	rules atomic.Pointer[linkRules]

	mu     sync.Mutex
	active []*Fault
}

// Fault is a fault in force.
type Fault struct {
	nemesis.Fault
	// Since is when it was wholly in force, which may be before that was confirmed.
	Since time.Time
	// Err says why a change did not come about. Confirmed is the evidence of one that takes the chain's consent.
	Err       error
	Confirmed string

	id      int
	name    string
	handler handler
}

// New returns an Injector for a healthy cluster.
func New(target Target) *Injector {
	in := &Injector{Target: target, Votes: equalVotes(target.Planned, target.Quorum), turn: make(chan struct{}, 1), nodes: nodeTable{rows: map[string]*nodeRow{}}}
	for _, n := range target.Planned {
		if n.Joiner {
			in.nodes.set(n.Name, absent)
		}
	}
	in.rules.Store(&linkRules{})
	if relayer, ok := target.Deployment.(cluster.Relayer); ok {
		relayer.SetLinks(in.link)
	}
	return in
}

// SetVotes replaces the votes in force.
func (in *Injector) SetVotes(v Votes) {
	defer in.takeTurn()()
	in.Votes = v
}

func (in *Injector) takeTurn() (release func()) {
	in.turn <- struct{}{}
	before := in.Changes()
	return func() {
		if in.Changes() != before {
			in.MarkStretch()
		}
		<-in.turn
	}
}

// Effective counts the faults that demonstrably took effect, the probe aside.
func (in *Injector) Effective() int { return in.effective }

// Apply applies an aimed fault, and returns once its effect is confirmed.
func (in *Injector) Apply(ctx context.Context, aimed nemesis.Fault) (*Fault, error) {
	return in.apply(ctx, aimed, string(aimed.Kind))
}

// Probe applies the partition of the fork probe.
func (in *Injector) Probe(ctx context.Context, cut nemesis.Fault) (*Fault, error) {
	return in.apply(ctx, cut, "probe")
}

func (in *Injector) apply(ctx context.Context, aimed nemesis.Fault, name string) (*Fault, error) {
	defer in.takeTurn()()
	in.lastID++
	f := &Fault{Fault: aimed.WithDefaults(), id: in.lastID, name: name, handler: handlerFor(aimed.WithDefaults())}
	in.Monitor.Note(events.Entry{Applied: f.traced()})
	// The fault may act from now on, however long it takes to confirm that.
	record := in.Recorder.ReserveFault()
	evidence, err := f.handler.apply(ctx, in, f)
	if err != nil {
		record(nil)
		return nil, fmt.Errorf("the fault %s did not take effect: %w", f, err)
	}
	in.mu.Lock()
	in.active = append(in.active, f)
	in.mu.Unlock()
	record(&history.Fault{F: name, ID: f.id, Nodes: f.Nodes, Value: f.detail(), Evidence: evidence})
	in.changes.Add(1)
	if f.Since.IsZero() {
		f.Since = time.Now()
	}
	if evidence != "" && name != "probe" && f.Kind != nemesis.ExpectHalt {
		in.effective++
	}
	return f, nil
}

// Do records a command on the chain, which is over when do returns. It writes nothing if do has no evidence of an effect.
func (in *Injector) Do(command nemesis.Fault, do func() (evidence string)) {
	defer in.takeTurn()()
	record := in.Recorder.ReserveFault()
	evidence := do()
	if evidence == "" {
		record(nil)
		return
	}
	in.lastID++
	f := &Fault{Fault: command, id: in.lastID}
	record(&history.Fault{F: string(f.Kind), ID: f.id, Nodes: f.Nodes, Value: f.detail(), Evidence: evidence})
	in.note(f, history.Fault{F: "heal"})
	in.changes.Add(1)
	in.effective++
}

// Undo ends a fault. It does not wait for the nodes that it starts: see Settle.
func (in *Injector) Undo(ctx context.Context, f *Fault) error {
	defer in.takeTurn()()
	in.mu.Lock()
	in.active = slices.DeleteFunc(in.active, func(other *Fault) bool { return other == f })
	in.mu.Unlock()
	in.Monitor.Note(events.Entry{Undone: f.traced()})
	in.changes.Add(1)
	if err := f.handler.undo(ctx, in, f); err != nil {
		return fmt.Errorf("the fault %s could not be undone: %w", f, err)
	}
	return nil
}

// HealAll ends every fault, and starts the nodes that ended by themselves.
func (in *Injector) HealAll(ctx context.Context) error {
	for _, f := range slices.Backward(in.inForce()) {
		if err := in.Undo(ctx, f); err != nil {
			return err
		}
	}
	defer in.takeTurn()()
	return in.restart(ctx, 0, in.nodes.inState(in.Topology.Nodes, exited))
}

// Calm reports whether no fault is in force.
func (in *Injector) Calm() bool { return len(in.inForce()) == 0 }

// InForce lists the faults in force.
func (in *Injector) InForce() (faults []nemesis.Fault) {
	for _, f := range in.inForce() {
		faults = append(faults, f.Fault)
	}
	return faults
}

func (in *Injector) inForce() []*Fault {
	in.mu.Lock()
	defer in.mu.Unlock()
	return slices.Clone(in.active)
}

func (in *Injector) note(f *Fault, line history.Fault) {
	line.ID = f.id
	in.Recorder.Fault(line)
}

// noteHeal ends a fault whose evidence is the count of what it has hit.
func (in *Injector) noteHeal(f *Fault, what string, hit int64) {
	line := history.Fault{F: "heal", Nodes: f.Nodes}
	if hit > 0 {
		line.Evidence = fmt.Sprintf("%s: %d", what, hit)
		in.effective++
	}
	in.note(f, line)
}

// String lists the faults in force.
func (in *Injector) String() string {
	var names []string
	for _, f := range in.inForce() {
		names = append(names, f.String())
	}
	return strings.Join(names, " + ")
}

func (f *Fault) String() string {
	var parts []string
	for _, group := range f.Groups {
		parts = append(parts, strings.Join(group, ","))
	}
	for _, link := range f.Links {
		parts = append(parts, link[0]+">"+link[1])
	}
	return strings.TrimSpace(f.name+" "+f.Process) + " " + strings.Join(f.Nodes, ",") + strings.Join(parts, "|")
}

func (f *Fault) traced() *events.Fault {
	return &events.Fault{ID: f.id, Kind: f.Kind, Victims: f.Victims()}
}

// detail is the value of the fault's line: a partition's groups, or else its settings.
func (f *Fault) detail() json.RawMessage {
	if f.Kind == nemesis.Partition && len(f.Groups) > 0 && f.Channel == "" {
		text, _ := json.Marshal(f.Groups) // strings always marshal
		return text
	}
	settings := map[string]json.RawMessage{}
	if len(f.Groups) > 0 {
		settings["groups"], _ = json.Marshal(f.Groups)
	} else if len(f.Links) > 0 {
		settings["links"], _ = json.Marshal(f.Links)
	}
	for key, value := range faultspec.Given(reflect.ValueOf(f.Fault)) {
		if text, ok := reflect.TypeAssert[fmt.Stringer](value); ok {
			value = reflect.ValueOf(text.String())
		}
		if faultspec.Of(f.Kind).Takes(key) { // the others are defaults
			settings[key], _ = json.Marshal(value.Interface())
		}
	}
	if len(settings) == 0 {
		return nil
	}
	text, _ := json.Marshal(settings)
	return text
}

// onAll calls do for all nodes at once, and returns the first error when all are done.
func onAll(nodes []string, do func(node string) error) error {
	var group errgroup.Group
	for _, node := range nodes {
		group.Go(func() error { return do(node) })
	}
	return group.Wait()
}
