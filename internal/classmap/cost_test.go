package classmap

import (
	"strings"
	"testing"
	"time"
)

func costing(costs ...Cost) *Map {
	m := &Map{Systems: []System{{Name: "s", Claim: StrongLevel}}, Faults: []string{"kill"}}
	for _, cost := range costs {
		result := *strong.Result
		result.Cost = &cost
		m.Runs = append(m.Runs, Run{System: "s", Faults: "kill", Outcome: Pass, Result: &result})
	}
	return m
}

func TestASystemMayGetOnlyAsMuchWorseAsTheToleranceSays(t *testing.T) {
	usual := Cost{Rate: 6, Latency: time.Second, Memory: 100e6, Disk: 1e6}
	with := func(change func(*Cost)) Cost {
		cost := usual
		change(&cost)
		return cost
	}
	slow := with(func(c *Cost) { c.Rate = 1.8 })
	for name, c := range map[string]struct {
		was, is   *Map
		tolerance float64
		code      int
		text      string
	}{
		"slower":            {costing(usual), costing(slow), 0.3, 1, "its throughput went from 6.0 commits a second to 1.8"},
		"but not asked for": {costing(usual), costing(slow), 0, 0, ""},
		"a little slower":   {costing(usual), costing(with(func(c *Cost) { c.Rate = 4.3 })), 0.3, 0, ""},
		"one slow run":      {costing(usual), costing(usual, slow, usual), 0.3, 0, ""},
		"faster":            {costing(slow), costing(usual), 0.3, 0, ""},
		"later":             {costing(usual), costing(with(func(c *Cost) { c.Latency *= 2 })), 0.3, 1, "latency went from 1s to 2s"},
		"larger":            {costing(usual), costing(with(func(c *Cost) { c.Memory *= 2 })), 0.3, 1, "memory went from 100 MB to 200 MB"},
		"harder faults":     {costing(with(func(c *Cost) { c.SteadyRate = 8 })), costing(with(func(c *Cost) { c.SteadyRate, c.Rate = 8, 1 })), 0.3, 0, ""},
		"an old baseline":   {costing(Cost{}), costing(usual), 0.3, 3, "no passing run with figures"},
	} {
		c.was.Tolerance = c.tolerance
		if c.is.Judge(c.was); c.is.ExitCode != c.code || c.code != 0 && !strings.Contains(c.is.Problems[0].Text, c.text) {
			t.Errorf("%s: exit %d with %+v", name, c.is.ExitCode, c.is.Problems)
		}
	}
}
