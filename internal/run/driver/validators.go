package driver

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/run/driver/injector"
)

// askAgainIntervals is how many block intervals pass before a change of power is asked for again.
const askAgainIntervals = 5

// learnVotes asks the chain for its validators, before their first change.
func (r *run) learnVotes(ctx context.Context) error {
	if r.plan.About.Validators == nil || r.knowsVotes {
		return nil
	}
	var err error
	r.knowsVotes = r.poll(ctx, r.plan.Recovery, func(ctx context.Context) bool {
		var powers map[string]int
		if powers, _, err = r.powers(ctx, r.largestSide()); err == nil {
			r.setVotes(powers, nil)
		}
		return err == nil
	})
	if !r.knowsVotes {
		return untested(fmt.Sprintf("the chain did not name its validators within %s: %v", r.plan.Recovery, r.plan.Secrets.Error(err)))
	}
	return nil
}

func (r *run) setVotes(powers map[string]int, informed []string) {
	votes := injector.Votes{Power: powers, Informed: informed}
	votes.Quorum = r.plan.About.Validators.Quorum(votes.Of(slices.Collect(maps.Keys(powers))))
	r.faults.SetVotes(votes)
}

// largestSide lists the running nodes, with the most power among them, that no partition keeps apart.
func (r *run) largestSide() (largest []string) {
	running, cut, votes := r.faults.Running(), r.faults.Cut(), r.faults.Votes
	for _, first := range running {
		side := []string{first}
		for _, node := range without(running, first) {
			if !slices.ContainsFunc(side, func(other string) bool {
				return slices.Contains(cut, [2]string{node, other}) || slices.Contains(cut, [2]string{other, node})
			}) {
				side = append(side, node)
			}
		}
		if largest == nil || votes.Of(side) > votes.Of(largest) {
			largest = side
		}
	}
	return largest
}

// powers returns the set that all name who answer among some nodes, and those nodes.
func (r *run) powers(ctx context.Context, nodes []string) (agreed map[string]int, answered []string, err error) {
	changer, ok := r.Deployment.(cluster.ValidatorChanger)
	if !ok {
		return nil, nil, errors.New("the deployment is no ValidatorChanger")
	}
	err = errors.New("no node runs")
	for _, node := range nodes {
		asking, cancel := context.WithTimeout(ctx, r.readTimeout())
		powers, failure := changer.Powers(asking, node)
		cancel()
		if failure != nil {
			err = fmt.Errorf("%s: %w", node, failure)
			continue
		}
		maps.DeleteFunc(powers, func(_ string, power int) bool { return power <= 0 })
		if answered != nil && !maps.Equal(powers, agreed) {
			return nil, nil, fmt.Errorf("%s names the validators %s, and %s names %s", answered[0], describe(agreed), node, describe(powers))
		}
		agreed, answered = powers, append(answered, node)
	}
	if answered == nil {
		return nil, nil, err
	}
	return agreed, answered, nil
}

func describe(powers map[string]int) string {
	var all []string
	for _, node := range slices.Sorted(maps.Keys(powers)) {
		all = append(all, fmt.Sprint(node, "=", powers[node]))
	}
	return strings.Join(all, ", ")
}

// setPower changes one validator at a time, as Raft and Fabric need, and returns the chain's word for the outcome.
func (r *run) setPower(ctx context.Context, nodes []string, power int) (evidence string, err error) {
	changer, _ := r.Deployment.(cluster.ValidatorChanger) // learnVotes has tried it
	for _, node := range nodes {
		var asked time.Time
		var refusal error
		done := r.poll(ctx, r.plan.Recovery, func(ctx context.Context) bool {
			via := r.largestSide()
			powers, answered, failure := r.powers(ctx, via)
			if failure == nil && powers[node] == power {
				r.setVotes(powers, answered)
				evidence = fmt.Sprintf("%s name the validators %s", strings.Join(answered, ", "), describe(powers))
				return true
			} else if ctx.Err() != nil {
				return false
			}
			if err = failure; len(via) > 0 && time.Since(asked) >= askAgainIntervals*r.plan.About.Pace.Block {
				asking, cancel := context.WithTimeout(ctx, r.readTimeout())
				defer cancel()
				asked, refusal = time.Now(), changer.SetPower(asking, via, node, power)
			}
			return false
		})
		if !done {
			// The change may still come about, so no quorum is known from here on.
			r.faults.SetVotes(injector.Votes{Power: r.faults.Votes.Power})
			r.knowsVotes = false
			return "", fmt.Errorf("the chain did not give %s the power %d within %s: %w", node, power, r.plan.Recovery, cmp.Or(refusal, err, errors.New("it took the request")))
		}
	}
	return evidence, nil
}
