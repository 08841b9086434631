// Package diagnosis works out from a result what most likely went wrong: at which nodes, since
// when, and after which fault. It is a guess from evidence, and no verdict rests on it.
package diagnosis

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/btjepsen/btjepsen/checker"
)

// Symptom is what the nodes did.
type Symptom int

// The symptoms.
const (
	// Other is whatever the Cause's own words say.
	Other Symptom = iota
	Exited
	Silent
	// Stuck nodes stopped growing while others went on, and Halted ones were all that there are.
	Stuck
	Halted
	// Parted nodes went on growing, on a branch of their own.
	Parted
)

// Diagnosis is the one trouble from which the violations of a run most likely follow.
type Diagnosis struct {
	// Cause is the violated property that shows it most directly, and Follows are those that it explains.
	Cause   checker.PropertyName
	Follows []checker.PropertyName
	Symptom Symptom
	// Nodes may be empty, for a trouble of the chain as a whole.
	Nodes []checker.NodeFigures
	Since time.Duration
	// Faults were in force at about that time, or else are the last ones before it.
	Faults []checker.Episode
	// Log is the line that most likely says why, or nil.
	Log *checker.Logged
}

// precedence puts causes before their usual effects: a crash stalls a chain, and a fork loses appends.
var precedence = []checker.PropertyName{
	checker.NoCrash, checker.BlockValidity, checker.SameBlocks, checker.CorrectState, checker.SameState, checker.StrongPrefix, checker.DurableReads, checker.LocalMonotonicRead,
	checker.NoDuplicate, checker.EventualPrefix, checker.EverGrowingTree, checker.CommitsAfterHeal,
}

// First returns the one among some violated properties from which the others most likely follow.
func First(violated []checker.PropertyName) checker.PropertyName {
	if at := slices.IndexFunc(precedence, func(name checker.PropertyName) bool { return slices.Contains(violated, name) }); at >= 0 {
		return precedence[at]
	}
	return violated[0]
}

// Of returns nil unless a property that decides the verdict is violated.
func Of(r *checker.Result, verdict *checker.Verdict) *Diagnosis {
	if r == nil || verdict == nil {
		return nil
	}
	violated := r.Broken(*cmp.Or(verdict.Claim, &checker.Claim{Criterion: verdict.Expect}))
	if len(violated) == 0 && r.Properties[verdict.Sought].Status == checker.Violated {
		violated = []checker.PropertyName{verdict.Sought}
	}
	if len(violated) == 0 || len(r.Properties[First(violated)].Witnesses) == 0 {
		return nil
	}
	d := &Diagnosis{Cause: First(violated)}
	witnesses := r.Properties[d.Cause].Witnesses
	d.fromWitness(r, witnesses[0])
	var slack time.Duration
	switch d.Cause {
	case checker.NoCrash:
		d.fromExit(r, witnesses)
	case checker.EventualPrefix, checker.EverGrowingTree, checker.CommitsAfterHeal, checker.RecoversEachTime:
		slack = d.fromHeads(r)
	}
	d.findFaults(r, slack)
	// A node does not know of the user's limits, so none of its lines can explain one.
	if d.Log == nil && !strings.HasSuffix(witnesses[0].Kind, "above the limit") {
		d.Log = d.likeliestLine(r)
	}
	for _, name := range checker.PropertyNames() {
		if name != d.Cause && r.Properties[name].Status == checker.Violated && d.explains(name, r.Properties[name].Witnesses) {
			d.Follows = append(d.Follows, name)
		}
	}
	return d
}

func (d *Diagnosis) has(node string) bool {
	return slices.ContainsFunc(d.Nodes, func(n checker.NodeFigures) bool { return n.Node == node })
}

func nodesWhere(r *checker.Result, is func(checker.NodeFigures) bool) []checker.NodeFigures {
	return slices.DeleteFunc(slices.Clone(r.Figures.Nodes), func(n checker.NodeFigures) bool { return slices.Contains(r.Faulty, n.Node) || !is(n) })
}

func (d *Diagnosis) fromWitness(r *checker.Result, w checker.Witness) {
	d.Nodes = nodesWhere(r, func(n checker.NodeFigures) bool { return slices.Contains(w.Nodes, n.Node) })
	for _, p := range w.Points {
		// These witnesses span a time, and the trouble is there from its start.
		if d.Since != 0 && (d.Cause == checker.ToleratesFaults || d.Cause == checker.BoundedResources || d.Cause == checker.CorrectState) || p.What == "final" {
			break
		}
		d.Since = max(d.Since, p.Time)
	}
}

func (d *Diagnosis) fromExit(r *checker.Result, witnesses []checker.Witness) {
	at := slices.IndexFunc(r.Findings, func(f checker.Finding) bool { return slices.Contains(witnesses[0].Lines, f.Line) })
	if at < 0 || len(d.Nodes) == 0 {
		return
	}
	first := d.Nodes[0]
	what, log, _ := strings.Cut(r.Findings[at].Text, "\n")
	if d.Symptom = Exited; strings.Contains(what, "exited") {
		d.Log = lastComplaint(first.Node, log)
	} else if strings.Contains(what, "answer") {
		d.Symptom, d.Since = Silent, first.Answered
	}
	d.Nodes = nodesWhere(r, func(n checker.NodeFigures) bool {
		return slices.ContainsFunc(r.Findings, func(f checker.Finding) bool {
			return f.Kind == "exit" && slices.Contains(f.Nodes, n.Node) && strings.Contains(f.Text, "exited") == strings.Contains(what, "exited")
		})
	})
}

// fromHeads looks at where the nodes ended up. It returns by how much Since may be too early.
func (d *Diagnosis) fromHeads(r *checker.Result) (slack time.Duration) {
	if r.Recovery == nil {
		return 0
	}
	lately := r.Recovery.Final - (r.Recovery.Final-r.Recovery.Healed)/2
	// A run that recovered in the end had its trouble earlier, where the witness is.
	if r.Recovery.Taken != nil && d.Cause == checker.RecoversEachTime {
		return 0
	}
	correct := nodesWhere(r, func(n checker.NodeFigures) bool { return !n.Absent })
	stuck := nodesWhere(r, func(n checker.NodeFigures) bool { return !n.Absent && n.Head != nil && n.Grew < lately })
	parted := nodesWhere(r, func(n checker.NodeFigures) bool { return n.Parted != nil })
	switch {
	case len(stuck) == len(correct) && len(stuck) > 0:
		last := slices.MaxFunc(stuck, func(a, b checker.NodeFigures) int { return cmp.Compare(a.Grew, b.Grew) })
		d.Symptom, d.Nodes, d.Since = Halted, stuck, last.Grew
		// The next block was due some time after the last.
		return min(max(3*last.Grew/time.Duration(max(last.Head.Height, 1)), time.Second), 10*time.Second)
	case len(stuck) > 0:
		behind := func(n checker.NodeFigures) time.Duration { return *cmp.Or(n.Behind, &n.Grew) }
		d.Symptom, d.Nodes = Stuck, stuck
		d.Since = behind(slices.MinFunc(stuck, func(a, b checker.NodeFigures) int { return cmp.Compare(behind(a), behind(b)) }))
	case len(parted) > 0 && d.Cause == checker.EventualPrefix:
		d.Symptom, d.Nodes = Parted, parted
		d.Since = *slices.MinFunc(parted, func(a, b checker.NodeFigures) int { return cmp.Compare(*a.Parted, *b.Parted) }).Parted
	}
	return 100 * time.Millisecond
}

// mostFaults is how many a diagnosis names.
const mostFaults = 3

// findFaults prefers the faults that hit the nodes. One that names no node is on links, and may hit any.
func (d *Diagnosis) findFaults(r *checker.Result, slack time.Duration) {
	earlier := slices.DeleteFunc(slices.Clone(r.Faults), func(e checker.Episode) bool { return e.Start > d.Since+slack })
	near := slices.DeleteFunc(slices.Clone(earlier), func(e checker.Episode) bool {
		return len(e.Nodes) > 0 && !slices.ContainsFunc(e.Nodes, d.has) && e.Kind != "partition"
	})
	if len(near) == 0 || len(d.Nodes) == 0 || d.Cause == checker.ToleratesFaults {
		near = earlier
	}
	if len(near) == 0 {
		return
	}
	from := slices.MaxFunc(near, func(a, b checker.Episode) int { return cmp.Compare(a.End, b.End) })
	if from.End >= d.Since {
		from.Start = d.Since - slack
	}
	// A trouble that shows as a node starts is most likely due to what took it down, whatever else is in force.
	var restart checker.Episode
	for _, e := range near {
		if endsInRestart(e) && slices.ContainsFunc(e.Nodes, d.has) && e.End <= d.Since && (e.End >= d.Since-lead || d.Cause == checker.DurableReads) {
			restart = e
		}
	}
	d.Faults = slices.DeleteFunc(near, func(e checker.Episode) bool { return e.End < from.Start && e.Line != restart.Line })
	d.Faults = d.Faults[max(len(d.Faults)-mostFaults, 0):]
}

func endsInRestart(e checker.Episode) bool {
	return e.Ended && slices.Contains([]string{"kill", "power-cut", "stop", "wipe", "upgrade", "reconfigure", "run-program", "join"}, e.Kind)
}

// explains says that another violation is only what one would expect of this trouble.
func (d *Diagnosis) explains(name checker.PropertyName, witnesses []checker.Witness) bool {
	own := !slices.ContainsFunc(witnesses, func(w checker.Witness) bool { return !slices.ContainsFunc(w.Nodes, d.has) })
	switch name {
	case checker.CleanLogs:
		return own && d.Symptom != Other
	case checker.SameState, checker.TrueAnswers:
		return d.Cause == checker.CorrectState
	case checker.NoLostAppend:
		return d.Symptom == Parted || len(witnesses) > 0 && witnesses[0].Kind == checker.KindBehind
	case checker.UpdateAgreement, checker.LightReliableCommunication, checker.KeepsPace:
		return d.Symptom != Other
	}
	return name.HasDeadline() && (d.Symptom != Other || d.Cause.HasDeadline() && d.Cause != checker.EveryNodeCommits)
}
