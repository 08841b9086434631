package nemesis

import (
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/btjepsen/btjepsen/internal/base/suggest"
	"github.com/btjepsen/btjepsen/internal/faultspec"
)

const (
	// maxOffset is twenty years, which keeps a clock after 1970.
	maxOffset = 20 * 365 * 24 * time.Hour
	minStrobe = 10 * time.Millisecond
)

func (t Topology) targets() []string {
	targets := []string{targetOne, targetMinority, targetMajority, targetAll}
	if t.Leader {
		targets = append(targets, TargetLeader)
	}
	return append(targets, slices.Sorted(maps.Keys(t.Roles))...)
}

// Validate says what is wrong with drawing these faults on a topology.
func (r Random) Validate(t Topology) error {
	var errs []error
	if slices.Contains(r.Faults, None) {
		errs = append(errs, CheckMix(r.Faults))
	}
	for _, kind := range r.Faults {
		errs = append(errs, suggest.OneOf("fault", kind, slices.Concat(Kinds(), []Kind{None}, drawnChanges)), t.checkSize(kind))
	}
	for _, shape := range r.Shapes {
		errs = append(errs, t.checkShape(shape))
	}
	for _, target := range r.Targets {
		errs = append(errs, t.checkTarget(target))
	}
	for _, process := range r.Processes {
		errs = append(errs, t.checkProcess(process, nil))
	}
	for key := range faultspec.Given(reflect.ValueOf(Fault{Process: strings.Join(r.Processes, ""), Torn: r.Torn, UnsyncedFolders: r.UnsyncedFolders, Restart: r.Restart})) {
		if !slices.ContainsFunc(r.Faults, func(k Kind) bool { return k.spec().Takes(key) }) {
			errs = append(errs, fmt.Errorf("the setting %s is for %s, and no such fault is asked for", key, strings.Join(takers(key), ", ")))
		}
	}
	if r.Hold < 0 {
		errs = append(errs, errors.New("hold must not be negative"))
	}
	return errors.Join(errs...)
}

// Validate says what is wrong with taking this step on a topology.
func (s Step) Validate(t Topology) error {
	switch {
	case s.After < 0 || s.For < 0 || s.Attempts < 0:
		return errors.New("after, for and attempts must not be negative")
	case s.Heals() && s.Kind != "":
		return errors.New("a step has a fault or heals, not both")
	case s.Attempts > 1 && (s.Until == nil || s.Kind == ""):
		return errors.New("attempts needs a fault and until")
	case s.Kind == "" && !reflect.DeepEqual(s.Fault, Fault{}):
		return errors.New("the step describes a fault but does not name one: add `fault:`")
	case reflect.DeepEqual(s, Step{}):
		return errors.New("the step is empty")
	case s.Target == TargetTrigger && s.When == nil && t.Roles[s.Target] == nil:
		return errors.New("the target trigger needs `when:` in the same step")
	}
	if err := t.checkTrigger(s.When); err != nil {
		return err
	}
	if s.AtCrashPoint() && (s.Kind != Kill && s.Kind != PowerCut || len(s.Nodes)+len(s.Process) > 0 || s.Target != "" && s.Target != TargetTrigger || s.Attempts > 1) {
		return errors.New("the event disk is for one kill or power-cut, which hits the whole node that is held: list the candidates under when.nodes")
	}
	if s.AtTrigger() {
		s.Target = targetOne
	}
	if c := s.Until; c != nil {
		if c.Height <= 0 && c.Grown <= 0 && !c.EqualScores && !c.Agreement && !c.Forked && !c.Committed && !c.Disconnected && c.Halted <= 0 && c.Transaction == "" {
			return errors.New("until needs one of height, grown, equal_scores, agreement, forked, committed, transaction, halted and disconnected")
		}
		if c.Confirmations < 0 || c.Confirmations > 0 && c.Transaction == "" {
			return errors.New("until: confirmations must be above zero, and needs a transaction")
		}
		if c.Halted != 0 && !reflect.DeepEqual(*c, Condition{Halted: c.Halted.Abs(), Height: c.Height, Nodes: c.Nodes, Timeout: c.Timeout}) {
			return errors.New("until: halted must be above zero, and goes only with height, nodes and timeout")
		}
		if c.Disconnected && s.Kind != Partition {
			return errors.New("until: disconnected needs `fault: partition` in the same step")
		}
		if c.Stable < 0 || c.Timeout < 0 || c.Agreement && c.Forked {
			return errors.New("until can never hold: it has a negative time, or both agreement and forked")
		}
		if c.Height < 0 || c.Grown < 0 {
			return errors.New("height and grown must not be negative")
		}
		if c.Forked && (len(c.Nodes) == 1 || len(t.Nodes) == 1) {
			return errors.New("until can never hold: forked needs two nodes")
		}
		if err := t.checkNodes(c.Nodes); err != nil {
			return err
		}
	}
	if s.Kind == "" {
		return nil
	}
	if err := suggest.OneOf("fault", s.Kind, StepKinds(), Wipe, Leave); err != nil {
		return err
	}
	return errors.Join(t.checkSize(s.Kind), t.checkAim(s.Fault), t.checkSettings(s.Fault), s.checkChange(), s.checkChainCommand())
}

func (t Topology) checkAim(f Fault) error {
	given := slices.DeleteFunc([]int{len(f.Nodes), len(f.Target), len(f.Shape), len(f.Groups), len(f.Links)}, func(n int) bool { return n == 0 })
	switch {
	case len(given) > 1:
		return errors.New("give only one of nodes, target, shape, groups and links")
	case f.Shape != "" && f.Kind != Partition:
		return fmt.Errorf("%s has no shape", f.Kind)
	case len(f.Groups)+len(f.Links) > 0 && !f.Kind.OnLinks():
		return fmt.Errorf("%s takes nodes or a target, not groups or links", f.Kind)
	case f.Shape != "":
		return t.checkShape(f.Shape)
	case f.Target != "":
		return t.checkTarget(f.Target)
	}
	errs := []error{t.checkNodes(f.Nodes)}
	for _, group := range f.Groups {
		errs = append(errs, t.checkNodes(group))
	}
	for i, link := range f.Links {
		if link[0] == link[1] {
			return fmt.Errorf("the link %v leads from a node to itself", link)
		}
		errs = append(errs, t.checkNodes(link[:]))
		if slices.Contains(f.Links[:i], link) {
			errs = append(errs, fmt.Errorf("the link %v is listed twice", link))
		}
	}
	if err := errors.Join(errs...); err != nil || len(f.Groups) == 0 || len(t.Links(f)) > 0 {
		return err
	}
	return errors.New("these groups separate no two nodes")
}

func (t Topology) checkSettings(f Fault) error {
	for key := range faultspec.Given(reflect.ValueOf(f)) {
		if !f.Kind.spec().Takes(key) {
			return fmt.Errorf("%s does not take the setting %s, which is for %s", f.Kind, key, strings.Join(takers(key), ", "))
		}
	}
	switch {
	case f.Offset.Abs() > maxOffset:
		return fmt.Errorf("offset %s: want at most %s either way", f.Offset, maxOffset)
	case f.Strobe != 0 && f.Strobe < minStrobe:
		return fmt.Errorf("strobe %s: want at least %s", f.Strobe, minStrobe)
	case f.Share != 0 && f.Share != 1 && !(f.Share >= 0.01 && f.Share <= 0.99):
		return fmt.Errorf("share %v: want 0.01 to 0.99, or 1", f.Share)
	case f.Bandwidth < 0 || f.Memory < 0 || f.OpenFiles < 0:
		return errors.New("bandwidth, memory and open_files must not be negative")
	case f.Delay < 0 || f.Jitter < 0 || f.Nth < 0 || f.Jitter > f.WithDefaults().Delay:
		return errors.New("delay, jitter and nth must not be negative, and jitter must not exceed delay")
	case f.Process != "":
		return t.checkProcess(f.Process, f.Nodes)
	case f.Channel != "":
		return suggest.OneOf("channel", f.Channel, t.Channels)
	}
	return nil
}

// takers names the faults that take a setting.
func takers(setting string) (names []string) {
	for _, spec := range faultspec.All {
		if spec.Takes(setting) {
			names = append(names, spec.Name)
		}
	}
	return names
}

func (t Topology) checkProcess(process string, nodes []string) error {
	if err := suggest.OneOf("process", process, slices.Sorted(maps.Keys(t.Processes))); err != nil {
		return err
	}
	for _, node := range nodes {
		if !slices.Contains(t.Processes[process], node) {
			return fmt.Errorf("node %s has no process %s", node, process)
		}
	}
	return nil
}

func (t Topology) checkSize(kind Kind) error {
	if kind.OnLinks() && len(t.Nodes) < 2 {
		return fmt.Errorf("%s needs at least two nodes", kind)
	}
	return nil
}

func (t Topology) checkShape(shape Shape) error {
	if len(t.Nodes) < shape.leastNodes() {
		return fmt.Errorf("the shape %s needs at least %d nodes", shape, shape.leastNodes())
	}
	err := suggest.OneOf("shape", shape, Shapes())
	if err == nil && len(t.Twins) > 0 && shape != Halves {
		return fmt.Errorf("the shape %s cannot be had with twins, which are always split into halves: name the groups instead", shape)
	}
	return err
}

func (t Topology) checkTarget(target string) error {
	if nodes, isRole := t.Roles[target]; isRole && len(nodes) == 0 {
		return fmt.Errorf("no node has the role %s", target)
	}
	return suggest.OneOf("target", target, t.targets(), targetAll)
}

func (t Topology) checkNodes(nodes []string) error {
	for i, node := range nodes {
		if slices.Contains(nodes[:i], node) {
			return fmt.Errorf("node %q is listed twice", node)
		}
		if err := suggest.OneOf("node", node, t.Nodes); err != nil {
			return err
		}
	}
	return nil
}
