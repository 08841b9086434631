package search

import (
	"encoding/json"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/run/events"
	"github.com/btjepsen/btjepsen/nemesis"
)

var topology = nemesis.Topology{Nodes: []string{"n1", "n2", "n3", "n4", "n5"}, Leader: true, Skew: time.Second}

func rules(kinds ...nemesis.Kind) Rules {
	return Rules{
		Faults: nemesis.Random{Faults: kinds, Hold: time.Second}, Sizes: []int{5},
		Pace: cluster.Pace{Block: time.Second, Time: 5 * time.Second, Detector: 5 * time.Second},
	}
}

// imagine is the trace of a system that has a reorganisation after each partition, one block deep for each second of it.
func imagine(t Trial) []events.Entry {
	trace := []events.Entry{{Topology: &topology}}
	var now time.Duration
	var staying []events.Entry
	undo := func(applied events.Entry) {
		if trace = append(trace, events.Entry{Time: now, Undone: applied.Applied}); applied.Applied.Kind == nemesis.Partition {
			trace = append(trace, events.Entry{Time: now, Event: nemesis.EventReorg, Node: "n1", Blocks: int((now - applied.Time) / time.Second)})
		}
	}
	for i, step := range t.Steps {
		trace, now = append(trace, events.Entry{Time: now, Step: i + 1}), now+step.After
		if step.Heal {
			for _, applied := range slices.Backward(staying) {
				undo(applied)
			}
			staying = nil
		}
		applied := events.Entry{Time: now, Applied: &events.Fault{ID: i, Kind: step.Kind, Victims: step.Victims()}}
		if now += step.For; step.Kind == "" {
			continue
		}
		if trace = append(trace, applied); step.For > 0 {
			undo(applied)
		} else {
			staying = append(staying, applied)
		}
	}
	return trace
}

func searchFor(runs int, r Rules, fails func(Trial) bool) (m Memory, trials []Trial) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range runs {
		t := m.Next(r, rng)
		m.Learn(t, imagine(t), fails(t), r, rng)
		trials = append(trials, t)
	}
	return m, trials
}

func never(Trial) bool { return false }

func TestEveryTrialIsValidAndAsksNoMoreThanASystemMustBear(t *testing.T) {
	_, trials := searchFor(2000, rules(nemesis.Kinds()...), never)
	for _, trial := range trials {
		wipes, open, tampering := 0, false, false
		for _, step := range trial.Steps {
			if step.Kind == nemesis.Wipe {
				wipes++
			}
			stays := step.Kind != "" && step.For == 0 && step.Until == nil
			open = (open || stays) && !step.Heal
			loses := step.Kind == nemesis.Wipe || step.Kind == nemesis.PowerCut
			if err := step.Validate(topology); err != nil || wipes > 1 || loses && len(step.Nodes) > 1 || step.Offset.Abs() > topology.Skew || tampering && (step.Kind.OnMessages() || step.Kind.OnDisks()) {
				t.Fatalf("%v: %+v", err, step)
			}
			tampering = (tampering || stays && step.Kind.OnMessages()) && !step.Heal
		}
		if open {
			t.Fatalf("a fault is left in force: %+v", trial.Steps)
		}
	}
}

func TestTheSearchGoesDeeperThanItDrawsAndStrikesThere(t *testing.T) {
	_, trials := searchFor(60, rules(nemesis.Partition, nemesis.Kill), never)
	// No fault is drawn for more than 6 s.
	deep := func(s nemesis.Step) bool { return s.Kind == nemesis.Kill && s.AtTrigger() && s.When.Blocks > 6 }
	if !slices.ContainsFunc(trials, func(t Trial) bool { return slices.ContainsFunc(t.Steps, deep) }) {
		t.Error("no node was killed in a deep reorganisation")
	}
}

func TestNoTwoNodesLoseDataAtOnce(t *testing.T) {
	_, trials := searchFor(300, rules(nemesis.Partition, nemesis.PowerCut, nemesis.Wipe), never)
	for _, trial := range trials {
		held := false
		for _, step := range trial.Steps {
			loses := step.Kind == nemesis.Wipe || step.Kind == nemesis.PowerCut
			if loses && held {
				t.Fatalf("%+v", trial.Steps)
			}
			held = (held || loses && step.For == 0) && !step.Heal
		}
	}
}

func TestAHuntKeepsToTheFaultsAndTargetsThatItWasGiven(t *testing.T) {
	r := rules(nemesis.Partition, nemesis.Pause, nemesis.Wipe)
	r.Faults.Targets = []string{nemesis.TargetLeader}
	_, trials := searchFor(300, r, never)
	for _, trial := range trials {
		for _, step := range trial.Steps {
			if step.Kind != "" && (!slices.Contains(r.Faults.Faults, step.Kind) || step.Target != nemesis.TargetLeader) {
				t.Fatalf("%+v", step)
			}
		}
	}
}

func TestAPlayWhoseEventDoesNotComeAgainIsDropped(t *testing.T) {
	r := rules(nemesis.Partition, nemesis.Kill)
	m, _ := searchFor(20, r, never)
	rng := rand.New(rand.NewPCG(3, 4))
	for range 100 {
		trial := m.Next(r, rng)
		at := slices.IndexFunc(trial.places, func(p place) bool { return trial.aims[p] != "" })
		if at < 0 {
			continue
		}
		aim := m.Clusters[5].Behaviours[trial.aims[trial.places[at]]]
		if m.Learn(trial, []events.Entry{{Topology: &topology}, {Step: at + 1}, {Applied: &events.Fault{Kind: nemesis.Kill}}}, false, r, rng); aim.Play == nil {
			t.Error("a strike that landed lost its play")
		}
		if m.Learn(trial, []events.Entry{{Topology: &topology}, {Step: at + 1}}, false, r, rng); aim.Play != nil {
			t.Error("a strike that missed kept its play")
		}
		return
	}
	t.Error("no trial had a strike")
}

func TestOnlyEqualSidesOfAChainThatForksAreHeldAtATie(t *testing.T) {
	for _, c := range []struct {
		nodes, depth int
		want         bool
	}{{4, 1, true}, {5, 1, false}, {4, 0, false}} {
		var m Memory
		r, rng, held := rules(nemesis.Partition), rand.New(rand.NewPCG(1, 2)), false
		cluster := nemesis.Topology{Nodes: topology.Nodes[:c.nodes]}
		for range 5 {
			trial := m.Next(r, rng)
			m.Learn(trial, []events.Entry{{Topology: &cluster}, {Heads: &events.Standing{Branches: 2, Depth: c.depth}}}, false, r, rng)
			held = held || slices.ContainsFunc(trial.Steps, func(s nemesis.Step) bool {
				return s.Validate(cluster) == nil && s.Until != nil && s.Until.EqualScores && s.For > r.Pace.Detector && len(s.Groups[0]) == len(s.Groups[1])
			})
		}
		if held != c.want {
			t.Errorf("%+v: got %t", c, held)
		}
	}
}

func TestEachEvenSizeGetsAFewRunsThatAreOnlyAStandoff(t *testing.T) {
	var m Memory
	r, rng, alone := rules(nemesis.Partition, nemesis.Kill), rand.New(rand.NewPCG(1, 2)), map[int]int{}
	r.Sizes = []int{3, 2, 4}
	for range 100 {
		trial := m.Next(r, rng)
		trace := []events.Entry{{Topology: &nemesis.Topology{Nodes: topology.Nodes[:trial.Nodes]}}}
		if trial.Nodes == 3 { // A fork at one size speaks for all.
			trace = append(trace, events.Entry{Heads: &events.Standing{Branches: 2, Depth: 1}})
		}
		// One that its share of the time has drawn may be alone too, but has been charged for.
		if c := m.Clusters[trial.Nodes]; c != nil && len(c.Spent) == 0 && len(trial.Steps) == 1 && trial.Steps[0].Until.EqualScores {
			alone[trial.Nodes]++
		}
		m.Learn(trial, trace, false, r, rng)
	}
	if diff := cmp.Diff(map[int]int{2: ownStandoffs, 4: ownStandoffs}, alone); diff != "" {
		t.Error(diff)
	}
}

func TestTheSearchTurnsAwayFromAFaultThatKeepsFailing(t *testing.T) {
	kills := func(t Trial) bool {
		return slices.ContainsFunc(t.Steps, func(s nemesis.Step) bool { return s.Kind == nemesis.Kill })
	}
	share := func(fails func(Trial) bool) int {
		_, trials := searchFor(100, rules(nemesis.Partition, nemesis.Kill, nemesis.Pause), fails)
		return len(slices.DeleteFunc(trials, func(t Trial) bool { return !kills(t) }))
	}
	if failing, harmless := share(kills), share(never); failing*3 > harmless {
		t.Errorf("%d runs had kills when those failed, and %d when they did not", failing, harmless)
	}
}

func TestAStoredSearchGoesOnInTheSameWay(t *testing.T) {
	r := rules(nemesis.Kinds()...)
	m, _ := searchFor(50, r, never)
	var restored Memory
	text, err := json.Marshal(m)
	if err != nil || json.Unmarshal(text, &restored) != nil {
		t.Fatal(err)
	}
	for seed := range uint64(20) {
		if diff := cmp.Diff(m.Next(r, rand.New(rand.NewPCG(seed, 0))).Steps, restored.Next(r, rand.New(rand.NewPCG(seed, 0))).Steps); diff != "" {
			t.Fatal(diff)
		}
	}
}

func TestSomeFaultsAreHarsherThanRandomOnesButNoneIsTotal(t *testing.T) {
	_, trials := searchFor(100, rules(nemesis.Loss, nemesis.Delay, nemesis.DiskSlow), never)
	share, delay := map[nemesis.Kind]float64{}, map[nemesis.Kind]time.Duration{}
	for _, trial := range trials {
		for _, s := range trial.Steps {
			share[s.Kind], delay[s.Kind] = max(share[s.Kind], s.Share), max(delay[s.Kind], s.Delay)
		}
	}
	if share[nemesis.Loss] != 0.95 || delay[nemesis.Delay] > 400*time.Millisecond || delay[nemesis.DiskSlow] < time.Second || delay[nemesis.DiskSlow] > 2*time.Second {
		t.Errorf("the greatest were %v and %v", share, delay)
	}
}
