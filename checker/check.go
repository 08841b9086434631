// Package checker places a history in the hierarchy of the paper "Blockchain
// Abstract Data Type", and checks the guarantees of a ledger on it. The rules
// are in docs/verdicts.md. The cost is near-linear in the size of the history.
package checker

import (
	"errors"
	"fmt"
	"io"
	"time"
)

// Options adjust a check. The zero value judges a history as its run did.
type Options struct {
	// Confirmations is the number of blocks to drop from the end of each read.
	// Nil takes the number in the history's header.
	Confirmations *int
	// Porcupine asks for a second opinion on Linearizable. It is Unknown past
	// PorcupineTime (default 30s) or PorcupineMemory bytes (default 1 GiB).
	Porcupine       bool
	PorcupineTime   time.Duration
	PorcupineMemory uint64
}

// Check reads a history and judges it. For one that breaks the format it
// returns a *history.Error, and no Result.
func Check(in io.Reader, options Options) (*Result, error) {
	if n := options.Confirmations; n != nil && *n < 0 {
		return nil, errors.New("the number of confirmations cannot be negative")
	}
	rec, err := load(in)
	if err != nil {
		return nil, err
	}
	r := &Result{
		Format: Format, System: rec.header.System, Nodes: rec.header.Nodes, Faulty: rec.header.Faulty,
		Run: rec.header.Run, Confirmations: rec.header.Confirmations, Duration: rec.duration,
		Counts: rec.counts, Findings: rec.faults.findings, Warnings: rec.warnings, Untested: rec.faults.untested,
		Logs: rec.listedLogs(), Members: rec.listedMembers(), Versions: rec.versions[:min(len(rec.versions), MaxListed)],
	}
	if options.Confirmations != nil {
		r.Confirmations = *options.Confirmations
	}
	whole := rec.view(0)
	judged := whole
	if r.Confirmations > 0 {
		judged = rec.view(r.Confirmations)
	}
	contests := whole.contests()
	r.Properties = properties(judged, whole, contests)
	r.Criterion = classify(r)
	r.Oracle, r.Probes, r.Counts.Forks = rec.oracle()
	whole.measure(r)
	r.Figures.DoubleSpends = whole.doubleSpends(contests)
	whole.judgeApplication(r)
	if options.Porcupine {
		r.Porcupine = judged.secondOpinion(r.Properties[Linearizable].Status, options)
	}
	return r, nil
}

// properties judges every property on v. Whole is v with nothing dropped.
func properties(v, whole *view, contests [][]payment) map[PropertyName]Property {
	all := map[PropertyName]Property{}
	if len(v.reads) == 0 {
		for _, name := range PropertyNames() {
			all[name] = unknown("no read succeeded at a correct node")
		}
		return all
	}
	all[BlockValidity] = v.blockValidity()
	all[LocalMonotonicRead], all[DurableReads] = v.readsNeverFall()
	all[StrongPrefix] = v.strongPrefix()
	all[Linearizable] = v.linearizable()
	all[NoDuplicate], all[NoCrash], all[SameBlocks] = v.noDuplicate(), v.noCrash(), whole.sameBlocks()
	all[NoDoubleSpend] = whole.noDoubleSpend(contests, v.confirmations)
	all[UpdateAgreement], all[LightReliableCommunication] = v.communication()
	for name, judge := range map[PropertyName]func(*view) Property{
		EventualPrefix: (*view).eventualPrefix, EverGrowingTree: (*view).everGrowingTree, NoLostAppend: (*view).noLostAppend,
		CommitsAfterHeal: (*view).commitsAfterHeal,
	} {
		all[name] = judge(v)
		// The system met its deadline; the run only stopped before that was confirmed.
		if v != whole && all[name].Status == Violated && judge(whole).Status != Violated {
			all[name] = unknown(fmt.Sprintf("the history ends too early to show it at %s", count(v.confirmations, "confirmation")))
		}
	}
	all[RecoversEachTime], all[ToleratesFaults], all[EveryNodeCommits] = whole.recoversEachTime(), whole.toleratesFaults(), whole.everyNodeCommits()
	all[CleanLogs], all[BoundedResources], all[KeepsPace] = v.cleanLogs(), v.boundedResources(), whole.keepsPace()
	return all
}

func classify(r *Result) Criterion {
	// A test that the system itself failed has not been left out.
	judged := *r
	if r.Properties[ToleratesFaults].Status == Violated {
		judged.Untested = ""
	}
	switch {
	case judged.Judge(EC).Outcome == Violation:
		return None
	case judged.Judge(EC).Outcome == Inconclusive:
		return Undecided
	case judged.Judge(SC).Outcome == Pass:
		return SC
	default:
		return EC
	}
}
