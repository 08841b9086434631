package reports

import (
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/history"
)

// A series has between these many steps, whatever the size of the history.
const (
	minSteps = 20
	maxSteps = 1000
)

// A series counts one kind of operation by the time of its completion. Times
// in the page's data are milliseconds.
type series struct {
	Step float64 `json:"step"`
	OK   []int   `json:"ok"`
	Fail []int   `json:"fail"`
	Info []int   `json:"info"`
	// Median and Max are latencies of ok operations, and 0 in a step without one.
	Median []float64 `json:"median"`
	Max    []float64 `json:"max"`

	latencies [][]time.Duration
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

func newSeries(duration time.Duration, operations int) series {
	steps := min(max(operations/25, minSteps), maxSteps)
	return series{
		Step: milliseconds(max(duration, 1)) / float64(steps),
		OK:   make([]int, steps), Fail: make([]int, steps), Info: make([]int, steps),
		latencies: make([][]time.Duration, steps),
	}
}

func (s *series) add(line history.Line) {
	step := int(min(max(milliseconds(line.Time)/s.Step, 0), float64(len(s.OK)-1)))
	switch line.Type {
	case history.TypeOK:
		s.OK[step]++
		s.latencies[step] = append(s.latencies[step], max(line.Time-line.InvokeTime, 0))
	case history.TypeFail:
		s.Fail[step]++
	default:
		s.Info[step]++
	}
}

func (s series) withLatencies() series {
	s.Median, s.Max = make([]float64, len(s.OK)), make([]float64, len(s.OK))
	for step, all := range s.latencies {
		if len(all) > 0 {
			slices.Sort(all)
			s.Median[step], s.Max[step] = milliseconds(all[len(all)/2]), milliseconds(all[len(all)-1])
		}
	}
	return s
}
