package classmap

import (
	"fmt"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/base/display"
)

// Cost is how fast a run's chain was, and how large its largest node. A zero field was not measured.
type Cost struct {
	// Rate is commits a second and Latency their median, over the whole run.
	Rate    float64       `json:"rate"`
	Latency time.Duration `json:"latency_ns"`
	// SteadyRate and SteadyLatency are those of the time that was set aside before the faults.
	SteadyRate    float64       `json:"steady_rate,omitempty"`
	SteadyLatency time.Duration `json:"steady_latency_ns,omitempty"`
	Memory        int64         `json:"memory,omitempty"`
	Disk          int64         `json:"disk,omitempty"`
}

func costOf(r *checker.Result) *Cost {
	f := r.Figures
	if r.Duration <= 0 {
		return nil
	}
	c := &Cost{Rate: float64(f.AppendLatency.Count) / r.Duration.Seconds(), Latency: f.AppendLatency.P50}
	if f.Before != nil && f.Before.Steady {
		c.SteadyRate, c.SteadyLatency = f.Before.Rate, f.Before.Latency.P50
	}
	for _, n := range f.Nodes {
		if n.Peak != nil {
			c.Memory, c.Disk = max(c.Memory, n.Peak.Memory), max(c.Disk, n.Peak.Disk)
		}
	}
	return c
}

// median is that of one figure over a system's runs that passed under a mix of faults, or 0 if none has it.
func (m *Map) median(system, faults string, of func(Cost) float64) float64 {
	var all []float64
	for _, run := range m.RunsOf(system) {
		if run.Faults == faults && run.Outcome == Pass && run.Result != nil && run.Result.Cost != nil && of(*run.Result.Cost) > 0 {
			all = append(all, of(*run.Result.Cost))
		}
	}
	if slices.Sort(all); len(all) == 0 {
		return 0
	}
	return (all[(len(all)-1)/2] + all[len(all)/2]) / 2
}

// A costFigure is compared by the first of its measures that both maps have.
type costFigure struct {
	name     string
	measures []func(Cost) float64
	// falls says that less is worse.
	falls bool
	text  func(float64) string
}

func bytesText(n float64) string { return display.Bytes(int64(n)) }

var costFigures = []costFigure{
	{"throughput", []func(Cost) float64{func(c Cost) float64 { return c.SteadyRate }, func(c Cost) float64 { return c.Rate }}, true,
		func(n float64) string { return fmt.Sprintf("%.1f commits a second", n) }},
	{"median latency", []func(Cost) float64{func(c Cost) float64 { return float64(c.SteadyLatency) }, func(c Cost) float64 { return float64(c.Latency) }}, false,
		func(n float64) string { return display.Duration(time.Duration(n)) }},
	{"peak memory", []func(Cost) float64{func(c Cost) float64 { return float64(c.Memory) }}, false, bytesText},
	{"peak disk use", []func(Cost) float64{func(c Cost) float64 { return float64(c.Disk) }}, false, bytesText},
}

// judgeCost compares like with like: the same system under the same mix of faults.
func (m *Map) judgeCost(system string, baseline *Map) {
	rate := func(c Cost) float64 { return c.Rate }
	for _, faults := range m.Faults {
		if m.median(system, faults, rate) > 0 && baseline.median(system, faults, rate) == 0 {
			m.problem(Inconclusive, "%s (%s): the baseline has no passing run with figures to compare", system, faults)
		}
		for _, figure := range costFigures {
			for _, of := range figure.measures {
				was, is := baseline.median(system, faults, of), m.median(system, faults, of)
				if was == 0 || is == 0 {
					continue
				}
				if figure.falls && is < was*(1-baseline.Tolerance) || !figure.falls && is > was*(1+baseline.Tolerance) {
					m.problem(Violated, "%s (%s): its %s went from %s to %s, beyond the tolerance of %.3g%%",
						system, faults, figure.name, figure.text(was), figure.text(is), 100*baseline.Tolerance)
				}
				break
			}
		}
	}
}
