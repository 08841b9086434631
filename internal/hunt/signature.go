package hunt

import (
	"regexp"
	"slices"
	"strings"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/base/lines"
	"github.com/btjepsen/btjepsen/internal/diagnosis"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/reports"
)

// cause is the part of a violation from which the rest most likely follows.
type cause struct {
	signature string
	broken    []checker.PropertyName
	witness   checker.Witness
	diagnosis string
	// timed says that it rests on how long something took.
	timed bool
}

// ofTheLedger are violations after which any answer of an index may be false.
var ofTheLedger = []checker.PropertyName{checker.BlockValidity, checker.SameBlocks, checker.CorrectState, checker.SameState}

// causesOf lists a run's main cause, and then each other kind of false answer or of excess in resources.
// Those come by themselves, so a defect that most runs meet would otherwise hide them.
func causesOf(o runner.Stored) []cause {
	all := []cause{causeOf(o)}
	broken := all[0].broken
	add := func(name checker.PropertyName) {
		for _, w := range o.Properties[name].Witnesses {
			if signature := signatureOf(name, w); slices.Contains(broken, name) && indexOf(all, signature) < 0 {
				all = append(all, cause{signature: signature, broken: []checker.PropertyName{name}, witness: w})
			}
		}
	}
	if !slices.ContainsFunc(broken, func(name checker.PropertyName) bool { return slices.Contains(ofTheLedger, name) }) {
		add(checker.TrueAnswers)
	}
	add(checker.BoundedResources)
	return all
}

func indexOf(causes []cause, signature string) int {
	return slices.IndexFunc(causes, func(c cause) bool { return c.signature == signature })
}

func signatureOf(name checker.PropertyName, w checker.Witness) string {
	signature := string(name) + ": " + w.Kind
	if name == checker.TrueAnswers {
		signature += strings.TrimSuffix(method.FindString(w.Text), ", and")
	}
	return signature
}

// causeOf gives the main cause of a run that violated its claim.
func causeOf(o runner.Stored) cause {
	c := cause{broken: o.Broken(*o.Verdict.Claim), diagnosis: reports.Diagnosis(o.Result, o.Verdict)}
	if len(c.broken) == 0 {
		c.signature, c.witness.Text = "k: above the bound", o.Verdict.Reason
		return c
	}
	first := diagnosis.First(c.broken)
	c.witness = o.Properties[first].Witnesses[0]
	c.signature = signatureOf(first, c.witness)
	switch {
	case first == checker.NoCrash:
		c.signature = string(first) + ": " + crashKind(o.Findings)
	case first == checker.CleanLogs:
		_, line, _ := strings.Cut(c.witness.Text, ": ")
		c.signature = string(first) + ": " + lines.Kind(line)
	case first.HasDeadline() && halted(o.Result):
		c.signature += ", and the whole chain stalls"
	}
	c.timed = first.HasDeadline() || first == checker.KeepsPace || first == checker.NoCrash && crashKind(o.Findings) == noAnswer
	return c
}

// halted says that the whole chain stood still, and not just some nodes.
func halted(r *checker.Result) bool {
	return r.Properties[checker.CommitsAfterHeal].Status == checker.Violated && r.Figures.LongestStall >= (r.Recovery.Final-r.Recovery.Healed)*3/4
}

// method finds the node's call in a witness. Each call has an index of its own, with its own defects.
var method = regexp.MustCompile(` by \S+, and`)

const noAnswer = "no answer"

var alarming = regexp.MustCompile(`(?i)panic|fatal|crit|error|fail|\b(bug|err|crt)\b`)

// crashKind tells a hang from an exit, and exits apart by the words of their last complaint.
func crashKind(all []checker.Finding) string {
	at := slices.IndexFunc(all, func(f checker.Finding) bool { return f.Kind == "exit" })
	if at < 0 {
		return "exit"
	}
	what, log, _ := strings.Cut(all[at].Text, "\n")
	if !strings.Contains(what, "exited") {
		return noAnswer
	}
	// The run quotes a panic above a line with just an ellipsis, and the end of the log below it.
	log = lines.Plain(log)
	if cause, _, quoted := strings.Cut(log, "\n"+lines.Gap+"\n"); quoted && lines.PanicKind(cause) != "" {
		return "exit with " + lines.PanicKind(cause)
	}
	for _, line := range slices.Backward(strings.Split(log, "\n")) {
		if alarming.MatchString(line) {
			return "exit with " + lines.Kind(line)
		}
	}
	return "exit"
}
