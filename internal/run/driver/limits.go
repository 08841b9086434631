package driver

import (
	"fmt"
	"time"
)

// A run past these would fail for want of memory or disk, and only after hours.
const (
	// maxNodes fits the smallest subnet that an engine hands out.
	maxNodes      = 250
	maxTime       = 31 * 24 * time.Hour
	maxOperations = 100_000_000
	maxRounds     = 200_000
	minHold       = 10 * time.Millisecond
)

func (p *Plan) checkLimits() error {
	var waits float64 // in seconds, since durations could overflow
	for _, step := range p.Steps {
		waits += step.After.Seconds() + step.For.Seconds()
		if step.When != nil {
			waits += step.When.Lag.Seconds()
		}
	}
	seconds := max(p.Time.Seconds(), waits)
	if max(seconds, p.Recovery.Seconds()) > maxTime.Seconds() {
		return fmt.Errorf("the time, the steps and the recovery may each take %.0fh at most", maxTime.Hours())
	}
	if operations := seconds * p.Workload.Rate; operations > maxOperations {
		return fmt.Errorf("%.0f s at a rate of %g make %.0f operations, and the limit is %d: lower the time or the rate", seconds, p.Workload.Rate, operations, maxOperations)
	}
	if random := p.Nemesis; random != nil && random.Hold > 0 {
		if least := max(minHold, (p.Time / maxRounds).Round(time.Millisecond)); random.Hold < least {
			return fmt.Errorf("hold %s is too short for the time %s: want at least %s", random.Hold, p.Time, least)
		}
	}
	return nil
}
