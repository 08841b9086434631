package planner

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/scenario"
)

// resolveWatching checks what the scenario asks of logs and resources.
func (p *Plan) resolveWatching() (err error) {
	if p.Limits.Memory < 0 || p.Limits.Files < 0 || p.Limits.Threads < 0 || p.Limits.Disk < 0 || p.Limits.CPU < 0 {
		return errors.New("a limit must not be negative")
	} else if math.IsNaN(p.Limits.CPU) || math.IsInf(p.Limits.CPU, 0) {
		return errors.New("the limit on the CPU must be a number of cores, such as 0.5")
	}
	// These go into the scenario, since the stored one has steps in place of its profile.
	if p.Profile == scenario.Soak && p.Finds == nil {
		for _, name := range []string{string(checker.BoundedResources), string(checker.KeepsPace)} {
			if !slices.Contains(p.Require, name) && !slices.Contains(p.Allow, name) {
				p.Require = append(slices.Clip(p.Require), name)
			}
		}
	}
	if p.Alarming, err = patterns("fail_on_log", slices.Concat(p.About.FailOnLog, p.FailOnLog)); err != nil {
		return err
	}
	p.Ignored, err = patterns("ignore_log", p.IgnoreLog)
	return err
}

func patterns(key string, texts []string) (all []*regexp.Regexp, err error) {
	for _, text := range texts {
		pattern, err := regexp.Compile(text)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", key, err)
		} else if pattern.MatchString("") {
			return nil, fmt.Errorf("%s: %q matches an empty line, and so perhaps every line", key, text)
		}
		all = append(all, pattern)
	}
	return all, nil
}
