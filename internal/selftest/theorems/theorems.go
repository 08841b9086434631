// Package theorems runs the results of the paper as experiments, each with a
// control that shows that the experiment could have come out otherwise.
package theorems

import (
	"context"
	"fmt"
	"io"
	"strings"
	"sync"
)

// Outcome is what came of one result of the paper.
type Outcome struct {
	Name         string
	Claim        string
	Observations []Observation
	// Note says where the experiment departs from the paper.
	Note string
}

// Observation is what came of one setup.
type Observation struct {
	// Role is experiment, control or limit.
	Role        string
	Setup, Seen string
	// Predicted says that what was seen is what the claim predicts.
	Predicted bool
}

// CameOut says that every setup went as predicted.
func (o Outcome) CameOut() bool {
	for _, setup := range o.Observations {
		if !setup.Predicted {
			return false
		}
	}
	return len(o.Observations) > 0
}

const (
	experiment = "experiment"
	control    = "control"
	// A limit shows where a claim stops being true.
	limit = "limit"
)

type theorem struct {
	name, claim, note string
	setups            []setup
}

type setup struct {
	role, setup string
	observe     observer
}

type observer func() (seen string, predicted bool, err error)

// Run performs all experiments at once. An error means that one could not be
// performed, and says nothing about its claim.
func Run(ctx context.Context, seed int64) ([]Outcome, error) {
	return perform(catalogue(ctx, seed))
}

func perform(all []theorem) ([]Outcome, error) {
	outcomes := make([]Outcome, len(all))
	var tasks sync.WaitGroup
	var failure error
	var failed sync.Once
	for i, th := range all {
		outcomes[i] = Outcome{th.name, th.claim, make([]Observation, len(th.setups)), th.note}
		for j, t := range th.setups {
			tasks.Go(func() {
				seen, predicted, err := t.observe()
				if err != nil {
					failed.Do(func() { failure = fmt.Errorf("%s: %s: %w", th.name, t.setup, err) })
				}
				outcomes[i].Observations[j] = Observation{t.role, t.setup, seen, predicted}
			})
		}
	}
	tasks.Wait()
	if failure != nil {
		return nil, failure
	}
	return outcomes, nil
}

// Print writes each claim with its set-ups and observations, and returns how
// many did not come out.
func Print(w io.Writer, outcomes []Outcome) (failed int, err error) {
	var b strings.Builder
	for _, o := range outcomes {
		status := "came out"
		if !o.CameOut() {
			status = "DID NOT COME OUT"
			failed++
		}
		fmt.Fprintf(&b, "%s: %s\n", o.Name, status)
		field(&b, "claim", o.Claim)
		for _, t := range o.Observations {
			field(&b, t.Role, t.Setup)
			if t.Predicted {
				field(&b, "  observed", t.Seen)
			} else {
				field(&b, "  SURPRISE", t.Seen)
			}
		}
		field(&b, "note", o.Note)
		b.WriteByte('\n')
	}
	fmt.Fprintf(&b, "%d of %d came out. These are demonstrations on finite runs, not proofs.\n", len(outcomes)-failed, len(outcomes))
	_, err = io.WriteString(w, b.String())
	return failed, err
}

// field writes text in a column of its own, wrapped between words.
func field(b *strings.Builder, label, text string) {
	const width = 84
	for words := strings.Fields(text); len(words) > 0; label = "" {
		line := words[0]
		for words = words[1:]; len(words) > 0 && len(line)+1+len(words[0]) <= width; words = words[1:] {
			line += " " + words[0]
		}
		fmt.Fprintf(b, "  %-12s%s\n", label, line)
	}
}
