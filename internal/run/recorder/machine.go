package recorder

import (
	"encoding/json"
	"fmt"
	"time"

	"github.com/btjepsen/btjepsen/history"
)

// notableStall is the shortest that gets a finding of its own. The final mark has the sum of all.
const notableStall = time.Second

// Lost records time that was lost to the machine.
func (r *Recorder) Lost(length time.Duration, stalled bool) {
	r.Observe(history.Slow, history.Observation{Length: length})
	if stalled && length >= notableStall {
		r.Fault(history.Fault{F: "finding", Evidence: fmt.Sprintf(
			"the harness itself stood still for %s, which does not count against the system", length.Round(10*time.Millisecond))})
	}
}

// MarkFinal writes the final mark, with what the Watch has lost since the last healed mark.
func (r *Recorder) MarkFinal() {
	reading := r.Watch.Read()
	machine := history.Machine{Stalled: reading.Stalled, CPUPressure: reading.Pressure}
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, loss := range reading.Losses {
		if until := r.Elapsed() - time.Since(loss.Until); until > r.healedAt {
			machine.Losses = append(machine.Losses, history.Loss{Until: until, Length: loss.Length})
		}
	}
	r.Writer.MarkFinal(machine)
}

// EndedEarly records why the run gets no final mark.
func (r *Recorder) EndedEarly(why string) {
	r.Fault(history.Fault{F: "finding", Value: json.RawMessage(`{"ended":true}`), Evidence: why})
}

// Untested records what the run was to do and did not, which keeps it from passing.
func (r *Recorder) Untested(what string) {
	r.Fault(history.Fault{F: "finding", Value: json.RawMessage(`{"untested":true}`), Evidence: what})
}
