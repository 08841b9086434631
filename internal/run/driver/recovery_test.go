package driver_test

import (
	"context"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
)

func (o outcome) lines(t *testing.T) (all []history.Line) {
	t.Helper()
	reader, err := history.NewReader(strings.NewReader(o.text))
	for err == nil {
		var line history.Line
		if line, err = reader.Next(); err == nil {
			all = append(all, line)
		}
	}
	if !errors.Is(err, io.EOF) {
		t.Fatal(err)
	}
	return all
}

func (o outcome) marks(t *testing.T, name string) []history.Line {
	return slices.DeleteFunc(o.lines(t), func(line history.Line) bool { return line.Mark != name })
}

func (o outcome) want(t *testing.T, outcome checker.Outcome, text string) {
	t.Helper()
	if o.err != nil || o.verdict.Outcome != outcome || !strings.Contains(o.verdict.Reason, text) {
		t.Fatalf("got %v and %+v, want %s with %q", o.err, o.verdict, outcome, text)
	}
}

func TestNoWaitAddsToTheRecoveryTime(t *testing.T) {
	const slow = "system: ref-prodigal\noptions: {bug: slow-rejoin}\nsteps:\n  - {fault: kill, nodes: [n1], for: 1s}\n"
	for _, rest := range []string{"", "time: 30s\n", "  - until: {agreement: true}\n", "  - after: 20s\n"} {
		o := record(t, slow+rest+"recovery: 7s", nil)
		o.want(t, checker.Violation, "Eventual prefix")
		if last := o.Faults[len(o.Faults)-1]; o.Recovery.Final-last.End != 7*time.Second {
			t.Errorf("%q: the heal was at %s, and the final mark at %s", rest, last.End, o.Recovery.Final)
		}
		record(t, slow+rest+"recovery: 20s", nil).want(t, checker.Pass, "")
	}
}

func TestTheRestOfAScriptIsJudgedToo(t *testing.T) {
	o := record(t, "system: ref-frugal\ntime: 20s\nsteps: [{fault: pause, for: 1s}]", nil)
	if o.want(t, checker.Pass, ""); len(o.marks(t, history.Healed)) != 2 || o.Recovery.Healed < 20*time.Second {
		t.Errorf("recovery %+v", o.Recovery)
	}
}

func TestTheBarIsTheStateAtTheHeal(t *testing.T) {
	// The workload is too slow to read even once, and the chain stands still from the heal on.
	o := record(t, `system: ref-frugal
options: {bug: stall-after-heal}
no_probe: true
workload: {rate: 0.01}
steps: [{after: 2s, fault: partition, shape: apart, for: 1s}]`, nil)
	if got := o.Properties[checker.EverGrowingTree].Status; got != checker.Violated {
		t.Errorf("Ever growing tree is %s with S = %s", got, o.Recovery.Score)
	}
}

func TestANodeThatDoesNotComeBackFailsTheRunAndTheRestIsJudged(t *testing.T) {
	for bug, text := range map[string]string{"exit-on-restart": "exited by itself", "mute-on-restart": "did not answer after its restart"} {
		for _, then := range []string{"", ", {fault: pause, nodes: [n2], for: 1s}"} {
			o := record(t, "system: ref-frugal\noptions: {bug: "+bug+"}\nsteps: [{fault: kill, nodes: [n1], for: 1s}"+then+"]", nil)
			o.want(t, checker.Violation, "No crash")
			if w := o.Properties[checker.NoCrash].Witnesses; len(w) != 1 || !strings.Contains(w[0].Text, text) || o.Counts.FinalReads < 4 {
				t.Errorf("%s: %d final reads, and %+v", bug, o.Counts.FinalReads, w)
			}
		}
	}
}

func TestALastingSplitJustAboveTheBarIsShown(t *testing.T) {
	o := recordPuppets(t, func(node int, since time.Duration) string {
		if since < time.Second/2 {
			return "s"
		}
		return "s" + strings.Repeat(string(rune('a'+node)), 1+int(since/time.Second))
	})
	if o.want(t, checker.Violation, "Eventual prefix"); len(o.marks(t, history.Healed)) != 2 {
		t.Errorf("want a second healed mark:\n%s", o.text)
	}
}

func TestASplitInTheQuietPeriodIsNoAgreement(t *testing.T) {
	o := recordPuppets(t, func(node int, since time.Duration) string {
		switch {
		case since < time.Second/2:
			return "s"
		case since < 3*time.Second/2:
			return "st"
		}
		return "st" + strings.Repeat(string(rune('a'+node)), int(since/time.Second))
	})
	o.want(t, checker.Violation, "Eventual prefix")
}

func TestANodeThatFallsBehindInTheQuietPeriodHasTheRestOfTheTime(t *testing.T) {
	o := recordPuppets(t, func(node int, since time.Duration) string {
		switch {
		case since < time.Second/2:
			return "s"
		case since < 3*time.Second/2:
			return "st"
		case since < 4*time.Second && node == 0:
			return "suu" // a rival branch, which the other node takes later
		case since < 4*time.Second:
			return "st"
		}
		return "suuu"
	})
	if o.want(t, checker.Pass, ""); len(o.marks(t, history.Healed)) != 1 {
		t.Errorf("want one healed mark:\n%s", o.text)
	}
}

// Both branches hold the same appends, so the first final reads would have shown nothing wrong.
func TestALastingSplitAboveAnEmptyBlockIsShown(t *testing.T) {
	o := recordPuppets(t, func(node int, since time.Duration) string {
		if since < time.Second/2 {
			return "s"
		}
		return "s_" + strings.Repeat(string(rune('a'+node)), 1+int(since/time.Second))
	})
	o.want(t, checker.Violation, "Eventual prefix")
}

// starvedTestbed reports that tasks wait for a core all the time.
type starvedTestbed struct {
	hosting.Testbed
	began time.Time
}

func (b starvedTestbed) CPUWait(context.Context) (time.Duration, error) {
	return time.Since(b.began), nil
}

func TestAStarvedMachineIsKeptOutOfTheRecoveryTime(t *testing.T) {
	starve := func(b hosting.Testbed) hosting.Testbed { return starvedTestbed{b, time.Now()} }
	const slow = "system: ref-prodigal\noptions: {bug: slow-rejoin}\nsteps: [{fault: kill, nodes: [n1], for: 1s}]\n"
	o := record(t, slow+"recovery: 7s", starve)
	o.want(t, checker.Pass, "")
	if r := o.Recovery; *o.Machine.CPUPressure < 0.99 || r.Excluded < 8*time.Second || *r.Taken > 4*time.Second {
		t.Errorf("machine %+v, recovery %+v", o.Machine, r)
	}
	// A node that fills the cores itself must not stop the clock.
	record(t, slow+"recovery: 2s", starve).want(t, checker.Violation, "Eventual prefix")
}

// clingyTestbed never sees a connection end.
type clingyTestbed struct{ hosting.Testbed }

func (clingyTestbed) Connections(_ context.Context, node string) (open []hosting.Connection, _ error) {
	for _, peer := range []string{"n1", "n2", "n3", "n4", "n5"} {
		if peer != node {
			open = append(open, hosting.Connection{Peer: peer})
		}
	}
	return open, nil
}

func TestAThoroughRunHasEveryFaultAndAReconnection(t *testing.T) {
	o := record(t, "system: ref-frugal\nprofile: thorough", nil)
	o.want(t, checker.Pass, "")
	kinds := map[string]bool{}
	for _, e := range o.Faults {
		kinds[e.Kind] = true
	}
	last := o.Faults[len(o.Faults)-3] // the two tests of tolerance follow it
	// Twelve kinds and the probe: Raft cannot take a wipe.
	if len(kinds) != 13 || kinds["wipe"] || o.Run.Profile != "thorough" || last.Disconnected == 0 ||
		!strings.Contains(last.EndEvidence, "new connections") || strings.HasSuffix(last.EndEvidence, ": 0") {
		t.Errorf("kinds %v, and last %+v", kinds, last)
	}

	record(t, "system: ref-frugal\nsteps: [{fault: partition, until: {disconnected: true, timeout: 10s}}]", func(b hosting.Testbed) hosting.Testbed { return clingyTestbed{b} }).
		wantInconclusive(t, "did not come true")
}

func TestOnlyAWipeExcusesARollback(t *testing.T) {
	const wipe = "system: ref-prodigal\nsteps:\n  - {fault: partition, shape: apart}\n  - {fault: wipe, nodes: [n1], for: 1s}\n  - after: 200ms\n"
	o := record(t, wipe, nil)
	if o.want(t, checker.Pass, ""); !o.Properties[checker.DurableReads].OnlyAfterWipe {
		t.Errorf("Durable reads is %+v", o.Properties[checker.DurableReads])
	}
	record(t, wipe+"require: [durable_reads]", nil).want(t, checker.Violation, "Durable reads")
	record(t, wipe+"  - {fault: kill, nodes: [n2], for: 1s}\n  - after: 200ms\noptions: {bug: forget-store}", nil).want(t, checker.Violation, "Durable reads")
}
