package planner

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/btjepsen/btjepsen/internal/base/suggest"
)

// mostLatency is far beyond any network on earth, and keeps a typing slip from stalling every link check.
const mostLatency = 10 * time.Second

// geography is the regions of a run, and the delay from each to each.
type geography struct {
	regions []string
	delays  map[[2]string]time.Duration
}

func (p *Plan) resolveLatency() error {
	g := geography{delays: map[[2]string]time.Duration{}}
	for _, key := range slices.Sorted(maps.Keys(p.Latency)) {
		a, b, _ := strings.Cut(key, "/")
		delay := p.Latency[key]
		switch _, again := g.delays[[2]string{a, b}]; {
		case a == "" || b == "" || strings.Contains(b, "/"):
			return fmt.Errorf("latency %q: name two regions, as in eu/us", key)
		case again:
			return fmt.Errorf("the latency between %s and %s is given twice: it holds each way", a, b)
		case delay < 0 || delay > mostLatency:
			return fmt.Errorf("latency %s: want 0s to %s", key, mostLatency)
		}
		g.delays[[2]string{a, b}], g.delays[[2]string{b, a}], g.regions = delay, delay, append(g.regions, a, b)
	}
	g.regions = slices.Compact(slices.Sorted(slices.Values(g.regions)))
	for i, a := range g.regions {
		for _, b := range g.regions[i+1:] {
			if _, given := g.delays[[2]string{a, b}]; !given {
				return fmt.Errorf("the latency %s/%s is missing: every two regions need one", a, b)
			}
		}
	}
	if len(p.Regions) > 0 && len(g.regions) == 0 {
		return errors.New("regions need a latency between them")
	}
	for _, region := range slices.Sorted(maps.Keys(p.Regions)) {
		if err := suggest.OneOf("region", region, g.regions); err != nil {
			return err
		}
	}
	p.geography = g
	return nil
}

// AssignRegions returns the nodes of each region. Each node that has no place goes to the emptiest.
func (p *Plan) AssignRegions(nodes []string) (map[string][]string, error) {
	regions, homes := p.geography.regions, map[string][]string{}
	var placed []string
	for _, region := range regions {
		for _, node := range p.Regions[region] {
			if slices.Contains(placed, node) {
				return nil, fmt.Errorf("node %s is listed twice under regions", node)
			} else if err := suggest.OneOf("node", node, nodes); err != nil {
				return nil, err
			}
			homes[region], placed = append(homes[region], node), append(placed, node)
		}
	}
	for _, node := range nodes {
		if len(regions) > 0 && !slices.Contains(placed, node) {
			emptiest := slices.MinFunc(regions, func(a, b string) int { return len(homes[a]) - len(homes[b]) })
			homes[emptiest] = append(homes[emptiest], node)
		}
	}
	for _, region := range regions {
		if len(homes[region]) == 0 {
			return nil, fmt.Errorf("no node is left for the region %s", region)
		}
	}
	return homes, nil
}

// LinkDelays returns the standing delay on each link that has one, by [from, to].
func (p *Plan) LinkDelays(homes map[string][]string) map[[2]string]time.Duration {
	links := map[[2]string]time.Duration{}
	for between, delay := range p.geography.delays {
		for _, from := range homes[between[0]] {
			for _, to := range homes[between[1]] {
				if from != to && delay > 0 {
					links[[2]string{from, to}] = delay
				}
			}
		}
	}
	return links
}

func (p *Plan) latencyNote(nodes map[string][]string) string {
	var homes, delays []string
	for _, region := range p.geography.regions {
		homes = append(homes, region+" has "+strings.Join(nodes[region], ", "))
	}
	for _, key := range slices.Sorted(maps.Keys(p.Latency)) {
		delays = append(delays, fmt.Sprint(key, " ", p.Latency[key]))
	}
	return fmt.Sprintf("The links had a standing delay, each way: %s. The region %s.", strings.Join(delays, ", "), strings.Join(homes, "; "))
}
