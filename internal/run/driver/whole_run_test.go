package driver_test

import (
	"context"
	"slices"
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/nemesis"
)

func TestEveryProfileEndsWithATestOfTolerance(t *testing.T) {
	for settings, want := range map[string][]nemesis.Kind{
		"profile: quick":                         {nemesis.Partition},
		"nemesis: pause":                         {nemesis.Partition},
		"profile: thorough\nnemesis: partition":  {nemesis.Partition},
		"profile: thorough\nnemesis: kill":       {nemesis.Partition, nemesis.Kill},
		"profile: soak\ntime: 4s":                {nemesis.Partition},
		"nemesis: none":                          nil,
		"nodes: 2":                               nil,
		"allow: [tolerates_faults]":              nil,
		"steps: [{fault: partition, for: 1s}]\n": nil,
	} {
		o := record(t, "system: ref-frugal\nworkload: {rate: 30}\n"+settings, nil)
		o.want(t, checker.Pass, "")
		var got []nemesis.Kind
		for i, step := range o.steps {
			if step.Until != nil && step.Until.Committed {
				if got = append(got, step.Kind); len(step.Nodes) != 2 || len(step.Until.Nodes) != 3 || !o.steps[i-1].Recover || i < len(o.steps)-3 {
					t.Errorf("%q: step %d of %d takes %v away from %v", settings, i+1, len(o.steps), step.Nodes, step.Until.Nodes)
				}
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("%q: got %v, want %v", settings, got, want)
		}
	}
}

func TestASwarmRestartsANodeOfTheQuorumThatIsLeft(t *testing.T) {
	o := record(t, "system: ref-frugal\nworkload: {rate: 30}\nnemesis: {faults: stop, swarm: true}", nil)
	o.want(t, checker.Pass, "")
	last := o.steps[len(o.steps)-3:]
	if last[0].Kind != nemesis.Partition || last[1].Kind != nemesis.Stop || last[2].Until == nil || !slices.Contains(last[2].Until.Nodes, last[1].Nodes[0]) {
		t.Errorf("the run ends with %+v", last)
	}
}

func TestOnlyAnUndisturbedQuorumIsMarked(t *testing.T) {
	for faults, want := range map[string]string{
		"{fault: kill, nodes: [n1, n2]}":                                         `["n3","n4","n5"]`,
		"{fault: pause, nodes: n1}, {fault: partition, nodes: n5}":               `["n2","n3","n4"]`,
		"{fault: partition, nodes: n1}, {fault: delay, links: [[n1, n2]]}":       `["n2","n3","n4","n5"]`,
		"{fault: kill, nodes: [n1, n2, n3]}":                                     "",
		"{fault: partition, links: [[n1, n2], [n1, n3], [n1, n4], [n1, n5]]}":    "",
		"{fault: partition, groups: [[n1, n2, n3], [n3, n4, n5]]}":               "",
		"{fault: partition, nodes: n1, channel: gossip}":                         "",
		"{fault: loss, links: [[n2, n3]]}, {fault: partition, nodes: n1}":        "",
		"{fault: disk-slow, nodes: n2}, {fault: kill, nodes: n1}":                "",
		"{fault: clock, nodes: n1, offset: 1s}, {fault: partition, nodes: [n1]}": `["n2","n3","n4","n5"]`,
	} {
		o := record(t, "system: ref-frugal\nno_probe: true\nsteps: ["+faults+", {after: 300ms}]", nil)
		_, inForce, _ := strings.Cut(o.text, `"type":"fault"`)
		inForce, _, _ = strings.Cut(inForce, `"f":"heal"`)
		inForce, _, _ = strings.Cut(inForce, `"f":"restart"`)
		if _, both, two := strings.Cut(inForce, `"id":2`); two {
			inForce = both
		}
		_, got, _ := strings.Cut(inForce, `"name":"quorum","nodes":`)
		if got, _, _ = strings.Cut(got, "}"); o.err != nil || got != want {
			t.Errorf("%s: got %q and %v, want %q", faults, got, o.err, want)
		}
	}
}

func TestAScheduleEndsWhereTheNodesDoNotRecover(t *testing.T) {
	const script = "system: ref-prodigal\nno_probe: true\nrecovery: 3s\noptions: {bug: stick-until-restart}\nsteps:\n  - {fault: partition, nodes: n5, for: 1s}\n"
	const restart = "  - {fault: kill, nodes: n5, for: 100ms}\n"
	o := record(t, script+"  - recover: true\n"+restart, nil)
	if o.want(t, checker.Violation, "Recovers each time"); o.Counts.Faults != 1 || o.Criterion != checker.None {
		t.Errorf("%d faults, and the criterion is %s", o.Counts.Faults, o.Criterion)
	}
	// A plain wait goes on to the restart, which mends the node.
	o = record(t, script+"  - after: 5s\n"+restart, nil)
	if o.want(t, checker.Violation, "but Recovers each time is violated"); o.Criterion != checker.EC {
		t.Errorf("the criterion is %s", o.Criterion)
	}
	record(t, script+"  - after: 1s\n"+restart, nil).want(t, checker.Pass, "")
}

func TestTheUserNamesAndExcusesLines(t *testing.T) {
	const racing = "system: ref-prodigal\noptions: {bug: log-race}\n"
	record(t, racing, nil).want(t, checker.Violation, "but Clean logs is violated")
	o := record(t, racing+"ignore_log: [DATA RACE]", nil)
	if o.want(t, checker.Pass, ""); !slices.ContainsFunc(o.Logs, func(l checker.Logged) bool { return l.Excuse != "" && l.Node == "n5" }) {
		t.Errorf("the excused line is not among %+v", o.Logs)
	}
	// This line is printed before the history begins.
	o = record(t, "system: ref-prodigal\nfail_on_log: ['n2 started with \\d+ blocks']", nil)
	if o.want(t, checker.Violation, "Clean logs"); !slices.Equal(o.Properties[checker.CleanLogs].Witnesses[0].Nodes, []string{"n2"}) {
		t.Errorf("%+v", o.Properties[checker.CleanLogs])
	}
	if o := record(t, "system: ref-prodigal\nfail_on_log: ['(']", nil); o.err == nil || !strings.Contains(o.err.Error(), "fail_on_log") {
		t.Errorf("got %v", o.err)
	}
}

// uncleanTestbed has each node end with a status when it is asked to stop.
type uncleanTestbed struct {
	hosting.Testbed
	status int
}

func (b uncleanTestbed) Stop(ctx context.Context, node string) error {
	if err := b.Testbed.Stop(ctx, node); err != nil {
		return err
	}
	return &hosting.UncleanStop{Exit: hosting.Exit{Node: node, Status: b.status}}
}

func TestOnlyAPanicOrAnotherSignalMakesAStopACrash(t *testing.T) {
	const script = "system: ref-prodigal\nno_probe: true\nsteps: [{fault: stop, nodes: n1, for: 100ms}]\n"
	for status, want := range map[int]checker.Outcome{1: checker.Pass, 130: checker.Pass, 139: checker.Violation} {
		record(t, script, func(b hosting.Testbed) hosting.Testbed { return uncleanTestbed{b, status} }).want(t, want, "")
	}
	o := record(t, script+"options: {bug: panic-on-stop}", nil)
	if o.want(t, checker.Violation, "No crash"); !strings.Contains(o.Properties[checker.NoCrash].Witnesses[0].Text, "panic: a planted bug") || strings.Contains(o.text, "shut down") {
		t.Errorf("%+v", o.Properties[checker.NoCrash])
	}
	record(t, strings.Replace(script, "stop", "kill", 1)+"options: {bug: panic-on-stop}", nil).want(t, checker.Pass, "")
}
