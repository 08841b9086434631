// Package shrink reduces a failing scenario to a small one that still fails.
package shrink

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/scenario"
)

// Options steer a search.
type Options struct {
	// Breaks runs a candidate once, and reports whether it failed in the way that matters.
	Breaks func(ctx context.Context, candidate scenario.Scenario) (bool, error)
	// Tries is how often a candidate runs before it counts as harmless.
	Tries int
	// Confirm is how often the result runs to measure its rate.
	Confirm int
	Budget  time.Duration
	// Progress is told of each candidate.
	Progress func(text string)
}

// Result is the smallest scenario found.
type Result struct {
	Scenario scenario.Scenario
	// Reproduced of Runs is measured afresh: the run that got a candidate
	// accepted would flatter it.
	Reproduced, Runs int
	// Complete is false if the budget or an interrupt ended the search.
	Complete bool
}

var errBudget = errors.New("the budget is spent")

type search struct {
	Options
	deadline time.Time
	lastRun  time.Duration
	// accepted lists ever smaller scenarios that failed, beginning with the original.
	accepted []scenario.Scenario
}

// Shrink searches from a scenario whose faults are scripted. It returns the best
// so far even with an error, which is then a failure of the harness.
func Shrink(ctx context.Context, s scenario.Scenario, options Options) (Result, error) {
	x := &search{Options: options, deadline: time.Now().Add(options.Budget), accepted: []scenario.Scenario{s}}
	ctx, cancel := context.WithDeadline(ctx, x.deadline)
	defer cancel()
	err := x.descend(ctx)
	result := Result{Scenario: x.best(), Complete: err == nil}
	if err == nil || errors.Is(err, errBudget) {
		err = x.confirm(ctx, &result)
	}
	if errors.Is(err, errBudget) {
		err = nil
	}
	return result, err
}

func (x *search) best() scenario.Scenario { return x.accepted[len(x.accepted)-1] }

// descend drops what it can first, since every later run is then shorter.
func (x *search) descend(ctx context.Context) error {
	if err := x.reduce(ctx, dropDataLoss); err != nil {
		return err
	}
	if err := x.dropSteps(ctx); err != nil {
		return err
	}
	return x.reduce(ctx, dropProbe, dropAllFaults, dropWorkloads, narrow, shorten, lighten)
}

func (x *search) reduce(ctx context.Context, reductions ...reduction) error {
	for _, reduce := range reductions {
		for i := 0; ; {
			candidates := reduce(x.best())
			if i >= len(candidates) {
				break
			}
			accepted, err := x.attempt(ctx, candidates[i])
			if err != nil {
				return err
			}
			if !accepted {
				i++
			}
		}
	}
	return nil
}

// dropSteps is delta debugging: it removes runs of steps, halving their length
// down to one. It starts from the end, which cannot have caused what came before.
func (x *search) dropSteps(ctx context.Context) error {
	for size := len(x.best().Steps); size > 1; {
		size = (min(size, len(x.best().Steps)) + 1) / 2
		for end := len(x.best().Steps); end > 0; end = min(end-size, len(x.best().Steps)) {
			c := candidate{x.best(), fmt.Sprintf("without steps %d to %d", max(0, end-size)+1, end)}
			if min(size, end) == 1 {
				c.change = fmt.Sprint("without step ", end)
			}
			c.Steps = slices.Delete(slices.Clone(c.Steps), max(0, end-size), end)
			if Faults(c.Scenario) == 0 {
				continue
			}
			if _, err := x.attempt(ctx, c); err != nil {
				return err
			}
		}
	}
	return nil
}

func (x *search) attempt(ctx context.Context, c candidate) (bool, error) {
	if harsher(c.Steps, x.best().Steps) {
		return false, nil
	}
	for range x.Tries {
		// The runs that measure the rate are paid for first, with one to spare, up to half the budget.
		if time.Until(x.deadline) < x.lastRun+min(time.Duration(x.Confirm+1)*x.lastRun, x.Budget/2) {
			return false, errBudget
		}
		breaks, err := x.run(ctx, c.Scenario)
		if err != nil {
			return false, err
		}
		if breaks {
			x.accepted = append(x.accepted, c.Scenario)
			x.Progress(fmt.Sprintf("%s: still breaks (faults: %d)", c.change, Faults(c.Scenario)))
			return true, nil
		}
	}
	x.Progress(c.change + ": does not break")
	return false, nil
}

func (x *search) run(ctx context.Context, s scenario.Scenario) (bool, error) {
	began := time.Now()
	breaks, err := x.Breaks(ctx, s)
	x.lastRun = time.Since(began)
	if ctx.Err() != nil {
		return false, errBudget
	}
	return breaks, err
}

// confirm measures the rate, and steps back from a result that broke only by luck.
func (x *search) confirm(ctx context.Context, result *Result) error {
	for _, s := range slices.Backward(x.accepted) {
		result.Scenario, result.Reproduced, result.Runs = s, 0, 0
		for result.Runs < x.Confirm {
			breaks, err := x.run(ctx, s)
			if err != nil {
				return err
			}
			result.Runs++
			if breaks {
				result.Reproduced++
			}
		}
		x.Progress(fmt.Sprintf("reproduced in %d of %d runs", result.Reproduced, result.Runs))
		if result.Reproduced > 0 {
			break
		}
	}
	return nil
}

// Faults counts a scenario's scripted faults.
func Faults(s scenario.Scenario) int {
	count := 0
	for _, step := range s.Steps {
		if step.Kind != "" {
			count++
		}
	}
	return count
}
