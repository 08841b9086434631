package nemesis_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/nemesis"
)

func TestASwarmNestsBriefFaultsWithinTheLimitsOfRandomOnes(t *testing.T) {
	topology := nemesis.Topology{Nodes: []string{"a", "b", "c", "d", "e"}, Skew: time.Second}
	var nested, harsh bool
	for seed := range uint64(200) {
		var inForce []nemesis.Kind
		wipes := 0
		for _, step := range (nemesis.Random{Faults: nemesis.Kinds(), Hold: 5 * time.Second, Swarm: true}).Draw(topology, time.Minute, rand.New(rand.NewPCG(seed, 0))) {
			if err := step.Validate(topology); err != nil {
				t.Fatalf("seed %d: %+v: %v", seed, step, err)
			}
			if step.Kind == nemesis.Wipe {
				wipes++
			}
			losesData := step.Kind == nemesis.Wipe || step.Kind == nemesis.PowerCut
			if wipes > 1 || losesData && (len(step.Nodes) != 1 || step.For == 0) || step.Offset.Abs() > topology.Skew ||
				step.Kind.OnMessages() && slices.ContainsFunc(inForce, nemesis.Kind.OnMessages) {
				t.Fatalf("seed %d: %+v under %v", seed, step, inForce)
			}
			nested, harsh = nested || len(inForce) == 2 && step.For > 0 && step.For < 300*time.Millisecond, harsh || step.Share > 0.9
			if step.Heal {
				inForce = nil
			} else if step.For == 0 {
				inForce = append(inForce, step.Kind)
			}
		}
		if len(inForce) > 0 {
			t.Fatalf("seed %d leaves %v in force", seed, inForce)
		}
	}
	if !nested || !harsh {
		t.Errorf("a brief fault inside two long ones: %t; a harsh one: %t", nested, harsh)
	}
}
