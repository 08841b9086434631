package reports

import (
	"cmp"
	"slices"
	"time"
)

// chainPace is how a run's chain usually grew, against which a node can be late.
type chainPace struct {
	// reached is for each height when any node was first seen that high.
	reached []time.Duration
	// usual is the median time between two such moments.
	usual time.Duration
}

func (d *digest) pace() (p chainPace) {
	all := slices.DeleteFunc(slices.Concat(d.sightings...), func(s sighting) bool { return s.head == none })
	slices.SortStableFunc(all, func(a, b sighting) int { return cmp.Compare(a.at, b.at) })
	var gaps []time.Duration
	for _, s := range all {
		if height := d.blocks[s.head].height; height >= len(p.reached) {
			if len(p.reached) > 0 {
				gaps = append(gaps, s.at-p.reached[len(p.reached)-1])
			}
			p.reached = append(p.reached, slices.Repeat([]time.Duration{s.at}, height+1-len(p.reached))...)
		}
	}
	if slices.Sort(gaps); len(gaps) > 0 {
		p.usual = gaps[len(gaps)/2]
	}
	return p
}

// delays finds the times in which a node was behind the others for longer than a block takes
// to spread, and those in which it had no new head for several blocks. It keeps the longest of each.
func (p chainPace) delays(spans []span, end time.Duration, most int) (lags, standstills [][2]float64) {
	lags, standstills = [][2]float64{}, [][2]float64{}
	for i, s := range spans {
		until := end
		if i+1 < len(spans) {
			until = spans[i+1].at
		}
		if s.branch == none {
			continue
		}
		if until-s.at > max(2*time.Second, 6*p.usual) {
			standstills = append(standstills, [2]float64{milliseconds(s.at), milliseconds(until)})
		}
		if s.height+1 >= len(p.reached) || until-p.reached[s.height+1] <= max(time.Second, 2*p.usual) {
			continue
		}
		if from := milliseconds(max(s.at, p.reached[s.height+1])); len(lags) > 0 && lags[len(lags)-1][1] >= from {
			lags[len(lags)-1][1] = milliseconds(until)
		} else {
			lags = append(lags, [2]float64{from, milliseconds(until)})
		}
	}
	longest := func(times [][2]float64) [][2]float64 {
		slices.SortStableFunc(times, func(a, b [2]float64) int { return cmp.Compare(b[1]-b[0], a[1]-a[0]) })
		return times[:min(len(times), most)]
	}
	return longest(lags), longest(standstills)
}
