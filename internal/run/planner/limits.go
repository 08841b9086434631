package planner

import (
	"cmp"
	"fmt"
	"time"

	"github.com/btjepsen/btjepsen/nemesis"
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

// ConditionTimeout is how long a step waits for a condition or an event, unless it says otherwise.
const ConditionTimeout = 30 * time.Second

// tcpPatience outlasts Linux's own attempts to send. A node that is stuck in a
// write does not get to run its detector, and only the kernel ends that connection.
const tcpPatience = 17 * time.Minute

// Patience is how long a step waits for its condition.
func (p *Plan) Patience(c *nemesis.Condition) time.Duration {
	if c.Disconnected {
		return cmp.Or(c.Timeout, max(2*p.About.Pace.Detector, tcpPatience))
	}
	if c.Halted > 0 {
		return cmp.Or(c.Timeout, c.Halted+p.Recovery)
	}
	if c.Committed {
		// The load and the reads must show a whole recovery time without a commit.
		return cmp.Or(c.Timeout, p.Recovery+max(2*time.Second, 2*p.About.Pace.Block))
	}
	return cmp.Or(c.Timeout, ConditionTimeout)
}

func (p *Plan) checkLimits() error {
	pace := p.About.Pace
	for _, setting := range []struct {
		name   string
		length time.Duration
	}{
		{"the time", p.Time}, {"the recovery time", p.Recovery}, {"the hold", cmp.Or(p.Nemesis, &nemesis.Random{}).Hold},
		{"the block time", pace.Block}, {"the start-up time", pace.Startup}, {"the append timeout", pace.Append}, {"the detector time", pace.Detector},
	} {
		if setting.length > maxTime {
			return fmt.Errorf("%s may take %.0fh at most", setting.name, maxTime.Hours())
		}
	}
	if err := p.checkLength(p.Time.Seconds()); err != nil {
		return err
	}
	var waits float64
	for i, step := range p.Steps {
		waits += p.longest(step)
		if err := cmp.Or(p.checkLength(waits), checkWaits(step)); err != nil {
			return fmt.Errorf("step %d: %w", i+1, err)
		}
	}
	if random := p.Nemesis; random != nil && random.Hold > 0 {
		if least := max(minHold, (p.Time / maxRounds).Round(time.Millisecond)); random.Hold < least {
			p.warn("hold %s is too short for the time %s, so %s is taken", random.Hold, p.Time, least)
			random.Hold = least
		}
	}
	return nil
}

// CheckWaits holds one step against the limits.
func (p *Plan) CheckWaits(step nemesis.Step) error {
	return cmp.Or(checkWaits(step), p.checkLength(p.longest(step)))
}

// longest is the most that a step can wait, in seconds, since durations could overflow.
func (p *Plan) longest(step nemesis.Step) float64 {
	waits := step.After.Seconds() + step.For.Seconds()
	if step.Recover {
		waits += p.Recovery.Seconds()
	}
	if step.When != nil {
		waits += step.When.Lag.Seconds() + cmp.Or(step.When.Timeout, ConditionTimeout).Seconds()
	}
	if step.Until != nil {
		// Between two attempts the nodes get the recovery time to agree.
		attempts := float64(max(step.Attempts, 1))
		waits += attempts*p.Patience(step.Until).Seconds() + (attempts-1)*p.Recovery.Seconds()
	}
	return waits
}

func (p *Plan) checkLength(seconds float64) error {
	if seconds > maxTime.Seconds() {
		return fmt.Errorf("the waits, with their timeouts and attempts, may take %.0fh at most", maxTime.Hours())
	}
	if operations := seconds * p.Workload.Rate; operations > maxOperations {
		return fmt.Errorf("%.0f s at a rate of %g make %.0f operations, and the limit is %d: lower the time or the rate", seconds, p.Workload.Rate, operations, maxOperations)
	}
	return nil
}

// checkWaits refuses the times of a step that could never be kept.
func checkWaits(step nemesis.Step) error {
	if c := step.Until; c != nil && c.Timeout >= 0 && c.Stable >= cmp.Or(c.Timeout, ConditionTimeout) {
		return fmt.Errorf("until can never hold: stable %s is not below its timeout of %s", c.Stable, cmp.Or(c.Timeout, ConditionTimeout))
	}
	if step.Delay > maxTime {
		return fmt.Errorf("a delay may take %.0fh at most", maxTime.Hours())
	}
	return nil
}
