package runner_test

import (
	"bytes"
	"context"
	"errors"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/btjepsen/btjepsen/adapters"
	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/embedded"
	"github.com/btjepsen/btjepsen/internal/runner"
	"github.com/btjepsen/btjepsen/internal/testbed"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

// faultyRuntime is the embedded runtime with a defect of the test's choosing.
type faultyRuntime struct {
	testbed.Runtime
	wrap func(testbed.Bed) testbed.Bed
}

func (r faultyRuntime) Open(ctx context.Context, req testbed.Request) (testbed.Bed, error) {
	bed, err := r.Runtime.Open(ctx, req)
	return r.wrap(bed), err
}

type outcome struct {
	*checker.Result
	verdict checker.Verdict
	text    string
	steps   []nemesis.Step
	err     error
}

func record(t *testing.T, text string, wrap func(testbed.Bed) testbed.Bed) outcome {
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

func recordOn(t *testing.T, s scenario.Scenario, system cluster.System, wrap func(testbed.Bed) testbed.Bed) (o outcome) {
	t.Helper()
	plan, err := runner.Resolve(s, system)
	if err != nil {
		return outcome{err: err}
	}
	var history bytes.Buffer
	synctest.Test(t, func(t *testing.T) {
		env := runner.Env{Runtime: embedded.New(), History: &history}
		if wrap != nil {
			env.Runtime = faultyRuntime{env.Runtime, wrap}
		}
		o.steps, o.err = runner.Record(t.Context(), plan, env)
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

type deafBed struct{ testbed.Bed }

func (deafBed) SetRules(context.Context, string, []testbed.Rule) error { return nil }

func TestAPartitionWithoutEffectNeverPasses(t *testing.T) {
	record(t, "system: ref-frugal", func(b testbed.Bed) testbed.Bed { return deafBed{b} }).wantInconclusive(t, "did not take effect")
}

type stickyBed struct{ testbed.Bed }

func (b stickyBed) SetRules(ctx context.Context, node string, rules []testbed.Rule) error {
	if len(rules) == 0 {
		return nil
	}
	return b.Bed.SetRules(ctx, node, rules)
}

func TestAHealWithoutEffectIsNoViolation(t *testing.T) {
	record(t, "system: ref-prodigal", func(b testbed.Bed) testbed.Bed { return stickyBed{b} }).wantInconclusive(t, "could not be undone")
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

// crashingBed lets a node end by itself, a second after the launch.
type crashingBed struct {
	testbed.Bed
	exits chan testbed.Exit
}

func (b crashingBed) Launch(ctx context.Context, nodes []cluster.Node) error {
	time.AfterFunc(time.Second, func() {
		_ = b.Kill(ctx, nodes[0].Name)
		b.exits <- testbed.Exit{Node: nodes[0].Name, Status: 2}
	})
	return b.Bed.Launch(ctx, nodes)
}

func (b crashingBed) Exits() <-chan testbed.Exit { return b.exits }

func TestANodeThatExitsFailsTheRunAndIsRestarted(t *testing.T) {
	o := record(t, "system: ref-frugal", func(b testbed.Bed) testbed.Bed { return crashingBed{b, make(chan testbed.Exit)} })
	if o.err != nil || o.Criterion != checker.SC || o.verdict.Outcome != checker.Violation || len(o.Findings) != 1 || !strings.Contains(o.Findings[0].Text, "exited by itself with status 2") {
		t.Errorf("got %v, %+v", o.err, o.Result)
	}
}

// muteBed cuts the clients off once the first fault is applied.
type muteBed struct {
	testbed.Bed
	mute *atomic.Bool
}

type muteConn struct {
	net.Conn
	mute *atomic.Bool
}

func (b muteBed) SetRules(ctx context.Context, node string, rules []testbed.Rule) error {
	b.mute.Store(true)
	return b.Bed.SetRules(ctx, node, rules)
}

func (b muteBed) Dial(ctx context.Context, node string, port int) (net.Conn, error) {
	conn, err := b.Bed.Dial(ctx, node, port)
	return muteConn{conn, b.mute}, err
}

func (c muteConn) Write(p []byte) (int, error) {
	if c.mute.Load() {
		return 0, net.ErrClosed
	}
	return c.Conn.Write(p)
}

func TestARunWhoseReadsFailNeverPasses(t *testing.T) {
	o := record(t, "system: ref-prodigal", func(b testbed.Bed) testbed.Bed { return muteBed{b, &atomic.Bool{}} })
	if o.wantInconclusive(t, ""); o.Counts.Reads.Fail == 0 {
		t.Error("no read failed")
	}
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
		if _, usage := errors.AsType[*runner.UsageError](err); !usage || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want a usage error with %q", text, err, want)
		}
	}
}
