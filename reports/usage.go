package reports

import (
	"math"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/history"
)

// These bound the steps of a resource's chart: at one node, and over all nodes.
const (
	maxUsageSteps  = 200
	maxUsagePoints = 2000
)

// usageChart is one resource over time.
type usageChart struct {
	Name string `json:"name"`
	// Unit is B, % or empty.
	Unit string  `json:"unit"`
	Step float64 `json:"step"`
	// Nodes has the most that each used in each step, or -1 where it was not measured.
	Nodes [][]int64 `json:"nodes"`
}

type usageSeries struct {
	all []usageChart
	// last has each node's sample before, for its share of a core since then.
	last []history.Line
}

func newUsageSeries(duration time.Duration, nodes int) usageSeries {
	steps := min(max(maxUsagePoints/nodes, 8), maxUsageSteps)
	s := usageSeries{last: make([]history.Line, nodes), all: []usageChart{
		{Name: "memory", Unit: "B"}, {Name: "CPU", Unit: "%"}, {Name: "open files"}, {Name: "threads"}, {Name: "goroutines"}, {Name: "disk", Unit: "B"},
	}}
	for i := range s.all {
		s.all[i].Step = milliseconds(max(duration, 1)) / float64(steps)
		for range nodes {
			s.all[i].Nodes = append(s.all[i].Nodes, slices.Repeat([]int64{none}, steps))
		}
	}
	return s
}

func (s *usageSeries) add(node int, line history.Line) {
	use, cpu := line.Observation.Total(), int64(none)
	if last := s.last[node]; last.Observation != nil && line.Time > last.Time && use.CPU > 0 {
		var used time.Duration
		for _, p := range line.Observation.Processes {
			if at := slices.IndexFunc(last.Observation.Processes, func(q history.Use) bool { return q.Process == p.Process }); at >= 0 {
				used += p.CPUSince(last.Observation.Processes[at].CPU)
			}
		}
		cpu = int64(math.Round(100 * used.Seconds() / (line.Time - last.Time).Seconds()))
	}
	s.last[node] = line
	for i, value := range []int64{use.Memory, cpu, use.Files, use.Threads, use.Goroutines, use.Disk} {
		steps := s.all[i].Nodes[node]
		step := int(min(max(milliseconds(line.Time)/s.all[i].Step, 0), float64(len(steps)-1)))
		if value > 0 || s.all[i].Unit == "%" {
			steps[step] = max(steps[step], value)
		}
	}
}

// charts leaves out the resources that were never measured.
func (s *usageSeries) charts() []usageChart {
	return slices.DeleteFunc(s.all, func(c usageChart) bool { return slices.Max(slices.Concat(c.Nodes...)) == none })
}
