package driver_test

import (
	"bytes"
	"context"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/btjepsen/btjepsen/adapters"
	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/usage"
	"github.com/btjepsen/btjepsen/internal/run/driver"
	"github.com/btjepsen/btjepsen/internal/run/planner"
	"github.com/btjepsen/btjepsen/internal/runtime/embedded"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

// faultyRuntime is the embedded runtime with a defect of the test's choosing.
type faultyRuntime struct {
	hosting.Runtime
	wrap func(hosting.Testbed) hosting.Testbed
}

func (r faultyRuntime) Open(ctx context.Context, req hosting.Request) (hosting.Testbed, error) {
	testbed, err := r.Runtime.Open(ctx, req)
	return r.wrap(testbed), err
}

type outcome struct {
	*checker.Result
	verdict checker.Verdict
	text    string
	steps   []nemesis.Step
	err     error
}

func record(t *testing.T, text string, wrap func(hosting.Testbed) hosting.Testbed) outcome {
	t.Helper()
	s, err := scenario.Parse([]byte("seed: 1\n" + text))
	if err != nil {
		t.Fatal(err)
	}
	system, err := adapters.Lookup(s.System)
	if err != nil {
		t.Fatal(err)
	}
	return recordOn(t, s, system, wrap)
}

func recordOn(t *testing.T, s scenario.Scenario, system cluster.System, wrap func(hosting.Testbed) hosting.Testbed) outcome {
	t.Helper()
	return recordIn(t, s, system, func(r hosting.Runtime) hosting.Runtime {
		if wrap == nil {
			return r
		}
		return faultyRuntime{r, wrap}
	})
}

func recordIn(t *testing.T, s scenario.Scenario, system cluster.System, wrap func(hosting.Runtime) hosting.Runtime) (o outcome) {
	t.Helper()
	plan, err := planner.Resolve(s, system)
	if err != nil {
		return outcome{err: err}
	}
	var history bytes.Buffer
	synctest.Test(t, func(t *testing.T) {
		o.steps, o.err = driver.Record(t.Context(), plan, driver.Env{Runtime: wrap(embedded.New()), History: &history})
	})
	if o.text = history.String(); history.Len() > 0 {
		if o.Result, err = checker.Check(&history, checker.Options{}); err != nil {
			t.Fatal(err)
		}
		o.verdict = plan.Judge(o.Result)
	}
	return o
}

func (o outcome) wantInconclusive(t *testing.T, cause string) {
	t.Helper()
	said := ""
	if o.err != nil {
		said = o.err.Error()
	}
	for _, finding := range o.Findings {
		said += finding.Text
	}
	if verdict := o.Judge(checker.EC); verdict.Outcome != checker.Inconclusive || o.verdict.Outcome != checker.Inconclusive || !strings.Contains(said, cause) {
		t.Errorf("got %+v and %q, want inconclusive because of %q", verdict, said, cause)
	}
}

func TestMixedFaultsAreEachConfirmed(t *testing.T) {
	o := record(t, "system: ref-frugal\ntime: 8s\nnemesis: {faults: [partition, loss, delay, reset, kill, stop, pause]}", nil)
	if o.err != nil || o.Criterion != checker.SC || o.Counts.Faults < 8 || o.Counts.FaultsConfirmed != o.Counts.Faults || o.Oracle.Contenders < 2 {
		t.Errorf("got %v, %+v", o.err, o.Result)
	}
}

type deafTestbed struct{ hosting.Testbed }

func (deafTestbed) SetRules(context.Context, string, []hosting.Rule) error { return nil }

func TestAPartitionWithoutEffectNeverPasses(t *testing.T) {
	record(t, "system: ref-frugal", func(b hosting.Testbed) hosting.Testbed { return deafTestbed{b} }).wantInconclusive(t, "did not take effect")
}

type stickyTestbed struct{ hosting.Testbed }

func (b stickyTestbed) SetRules(ctx context.Context, node string, rules []hosting.Rule) error {
	if len(rules) == 0 {
		return nil
	}
	return b.Testbed.SetRules(ctx, node, rules)
}

func TestAHealWithoutEffectIsNoViolation(t *testing.T) {
	record(t, "system: ref-prodigal", func(b hosting.Testbed) hosting.Testbed { return stickyTestbed{b} }).wantInconclusive(t, "could not be undone")
}

func TestAMessageFaultThatTouchesNothingNeverPasses(t *testing.T) {
	record(t, "system: ref-prodigal\nsteps: [{fault: msg-drop-one, nth: 100000, for: 1s}]", nil).wantInconclusive(t, "no fault took effect")
}

func TestAConditionThatNeverHoldsNeverPasses(t *testing.T) {
	o := record(t, "system: ref-frugal\nno_probe: true\nsteps: [{fault: partition, until: {forked: true, timeout: 1s}, attempts: 2}]", nil)
	if o.wantInconclusive(t, "did not come true in 2 attempt"); o.Counts.Faults != 2 {
		t.Errorf("%d faults, want one for each attempt", o.Counts.Faults)
	}
}

func TestAttemptsEndWhenTheNodesDoNotRecoverFromOne(t *testing.T) {
	const hopeless = "{fault: partition, shape: halves, until: {height: 10000, timeout: 5s}, attempts: 3, optional: true}"
	o := record(t, "system: ref-prodigal\noptions: {bug: never-switch}\nno_probe: true\nsteps: ["+hopeless+"]", nil)
	if o.Counts.Faults != 1 || o.verdict.Outcome != checker.Violation {
		t.Errorf("%d faults and %+v, want one fault and a violation", o.Counts.Faults, o.verdict)
	}
	o = record(t, "system: ref-prodigal\nno_probe: true\nsteps: [{fault: partition, nodes: n1}, "+hopeless+"]", nil)
	if o.Counts.Faults != 4 {
		t.Errorf("%d faults, want all three attempts while another fault keeps the nodes apart", o.Counts.Faults)
	}
}

func TestStepsWaitOnConditions(t *testing.T) {
	o := record(t, `system: ref-prodigal
no_probe: true
steps:
  - until: {height: 5}
  - {fault: partition, shape: halves, until: {forked: true, grown: 6}}
  - until: {agreement: true}`, nil)
	if o.err != nil || o.Criterion != checker.EC || o.Measures.FinalityDepth < 4 || len(o.steps[1].Groups) != 2 {
		t.Errorf("got %v, %+v, steps %+v", o.err, o.Result, o.steps)
	}
}

// crashingTestbed lets a node end by itself, two seconds after the launch.
type crashingTestbed struct {
	hosting.Testbed
	exits chan hosting.Exit
}

func (b crashingTestbed) Launch(ctx context.Context, nodes []cluster.Node) error {
	time.AfterFunc(2*time.Second, func() {
		_ = b.Kill(ctx, nodes[0].Name)
		b.exits <- hosting.Exit{Node: nodes[0].Name, Status: 2}
	})
	return b.Testbed.Launch(ctx, nodes)
}

func (b crashingTestbed) Exits() <-chan hosting.Exit { return b.exits }

func TestANodeThatExitsFailsTheRunAndIsRestarted(t *testing.T) {
	o := record(t, "system: ref-frugal", func(b hosting.Testbed) hosting.Testbed { return crashingTestbed{b, make(chan hosting.Exit)} })
	if o.err != nil || o.Criterion != checker.SC || o.verdict.Outcome != checker.Violation || len(o.Findings) != 1 || !strings.Contains(o.Findings[0].Text, "exited by itself with status 2") {
		t.Errorf("got %v, %+v", o.err, o.Result)
	}
}

// muteTestbed cuts the clients off once the first fault is applied.
type muteTestbed struct {
	hosting.Testbed
	mute *atomic.Bool
}

type muteConn struct {
	net.Conn
	mute *atomic.Bool
}

func (b muteTestbed) SetRules(ctx context.Context, node string, rules []hosting.Rule) error {
	b.mute.Store(true)
	return b.Testbed.SetRules(ctx, node, rules)
}

func (b muteTestbed) Dial(ctx context.Context, node string, port int) (net.Conn, error) {
	conn, err := b.Testbed.Dial(ctx, node, port)
	return muteConn{conn, b.mute}, err
}

func (c muteConn) Write(p []byte) (int, error) {
	if c.mute.Load() {
		return 0, net.ErrClosed
	}
	return c.Conn.Write(p)
}

func TestARunWhoseReadsFailNeverPasses(t *testing.T) {
	o := record(t, "system: ref-prodigal", func(b hosting.Testbed) hosting.Testbed { return muteTestbed{b, &atomic.Bool{}} })
	if o.wantInconclusive(t, ""); o.Counts.Reads.Fail == 0 {
		t.Error("no read failed")
	}
}

// vanishingTestbed loses n2 without a word, once the first fault is applied.
type vanishingTestbed struct{ muteTestbed }

func (b vanishingTestbed) Dial(ctx context.Context, node string, port int) (net.Conn, error) {
	if node == "n2" {
		return b.muteTestbed.Dial(ctx, node, port)
	}
	return b.Testbed.Dial(ctx, node, port)
}

func (b vanishingTestbed) Touched(ctx context.Context, node string) (uint64, error) {
	if node == "n2" && b.mute.Load() {
		return 0, net.ErrClosed
	}
	return b.Testbed.Touched(ctx, node)
}

func TestANodeThatTheRuntimeCannotReachIsNotBlamedForItsSilence(t *testing.T) {
	o := record(t, "system: ref-frugal\nno_probe: true\nsteps: [{fault: partition, groups: [[n1], [n3]], for: 1s}]",
		func(b hosting.Testbed) hosting.Testbed { return vanishingTestbed{muteTestbed{b, &atomic.Bool{}}} })
	o.wantInconclusive(t, "cannot reach it either")
}

func TestWrongScenariosAreRefused(t *testing.T) {
	for text, want := range map[string]string{
		"system: ref-frugal\noptions: {kk: 2}":                                    `did you mean "k"`,
		"system: ref-frugal\noptions: {k: 0}":                                     "k=",
		"system: ref-frugal\ntwins: 1":                                            "does not support twins",
		"system: ref-frugal\nexpect: strong":                                      "sc or ec",
		"system: ref-frugal\nfinds: {violated: [strong]}":                         "unknown property",
		"system: ref-frugal\nsteps: [{fault: kill, nodes: [nobody]}]":             "step 1: unknown node",
		"system: ref-frugal\nnemesis: {faults: [none, kill]}":                     "cannot be mixed",
		"system: geth-ethash\nnemesis: {faults: [msg-drop]}":                      "does not speak its protocol",
		"system: geth-ethash\nnemesis: {faults: [flood]}":                         "valid: partition, loss",
		"system: ref-frugal\nrequire: [no_crush]":                                 `did you mean "no_crash"`,
		"system: ref-frugal\nallow: [k]":                                          "allow: unknown property",
		"system: ref-frugal\nprofile: deep":                                       "valid: quick, thorough",
		"system: ref-frugal\nprofile: thorough\nsteps: [{after: 1s}]":             "not both",
		"system: ref-frugal\nnemesis: {faults: [all, kill]}":                      "cannot be mixed",
		"system: ref-frugal\nsteps: [{fault: kill, until: {disconnected: true}}]": "needs `fault: partition`",
		"system: geth-ethash\nnodes: 1":                                           "runs on 2 to",
		"system: geth-ethash\nversion: ../x":                                      "not a version",
		"system: geth-ethash\nnemesis: {hold: 1s}\nsteps: [{after: 1s}]":          "not both",
	} {
		err := record(t, text, nil).err
		if !usage.Is(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want a usage error with %q", text, err, want)
		}
	}
}
