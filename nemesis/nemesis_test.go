package nemesis

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
)

func cluster(n int) (t Topology) {
	for i := range n {
		t.Nodes = append(t.Nodes, fmt.Sprint("n", i+1))
	}
	return t
}

func seeded(seed int) *rand.Rand { return rand.New(rand.NewPCG(uint64(seed), 0)) }

// hearing returns, sorted, how many nodes each node still hears, itself included.
func hearing(t Topology, cut [][2]string) (counts []int) {
	for _, to := range t.Nodes {
		count := 0
		for _, from := range t.Nodes {
			if !slices.Contains(cut, [2]string{from, to}) {
				count++
			}
		}
		counts = append(counts, count)
	}
	slices.Sort(counts)
	return counts
}

func TestShapes(t *testing.T) {
	for _, c := range []struct {
		shape Shape
		want  []int
	}{
		{Halves, []int{2, 2, 2, 2}},
		{Halves, []int{2, 2, 3, 3, 3}},
		{Majority, []int{1, 3, 3, 3}},
		{One, []int{1, 4, 4, 4, 4}},
		{Apart, []int{1, 1, 1}},
		{Bridge, []int{3, 3, 3, 3, 5}},
		{Ring, []int{3, 3, 3, 3}},
		{Ring, []int{3, 3, 3, 3, 3}},
		{Ring, []int{5, 5, 5, 5, 5, 5, 5}},
		{OneWay, []int{1, 4, 4, 4}},
	} {
		topology := cluster(len(c.want))
		for seed := range 20 {
			cut := topology.Links(topology.Aim(Fault{Kind: Partition, Shape: c.shape}, seeded(seed)))
			if got := hearing(topology, cut); !slices.Equal(got, c.want) {
				t.Fatalf("%s: nodes hear %v, want %v", c.shape, got, c.want)
			}
		}
	}
}

func TestTargets(t *testing.T) {
	topology := cluster(4)
	topology.Roles = map[string][]string{"peer": {"n3", "n4"}}
	for target, want := range map[string]int{"": 1, "one": 1, "minority": 1, "majority": 3, "all": 4, "peer": 2} {
		if got := topology.Aim(Fault{Kind: Kill, Target: target}, seeded(1)).Nodes; len(got) != want {
			t.Errorf("target %q hits %v, want %d nodes", target, got, want)
		}
	}
}

func TestPartitionsKeepTwinsApart(t *testing.T) {
	topology := cluster(6)
	topology.Twins = [][2]string{{"n1", "n5"}, {"n2", "n6"}}
	for _, step := range (Random{Faults: []Kind{Partition}, Hold: time.Second}).Draw(topology, 20*time.Second, seeded(1)) {
		cut := topology.Links(step.Fault)
		if !slices.Contains(cut, topology.Twins[0]) || !slices.Contains(cut, topology.Twins[1]) || hearing(topology, cut)[0] != 3 {
			t.Fatalf("groups %v", step.Groups)
		}
	}
}

func TestDrawnSchedulesAreValidAndHoldEveryKind(t *testing.T) {
	for seed := range 500 {
		rng, topology := seeded(seed), cluster(2+seed%6)
		kinds := Kinds()
		rng.Shuffle(len(kinds), func(i, j int) { kinds[i], kinds[j] = kinds[j], kinds[i] })
		random := Random{Faults: kinds[:1+rng.IntN(len(kinds))], Hold: 5 * time.Second}
		length := time.Duration(1+rng.IntN(60)) * time.Second
		steps := random.Draw(topology, length, seeded(seed))
		if !reflect.DeepEqual(steps, random.Draw(topology, length, seeded(seed))) {
			t.Fatal("one seed gave two schedules")
		}
		var total time.Duration
		for _, step := range steps {
			if err := step.Validate(topology); err != nil {
				t.Fatalf("seed %d: %+v: %v", seed, step, err)
			}
			if step.Kind == Wipe && len(step.Nodes) != 1 {
				t.Fatalf("seed %d wipes %v", seed, step.Nodes)
			}
			total += step.After + step.For
		}
		for _, kind := range random.Faults {
			if !slices.ContainsFunc(steps, func(s Step) bool { return s.Kind == kind }) {
				t.Fatalf("seed %d: no %s among %v", seed, kind, random.Faults)
			}
		}
		if total < length/2 || total > length*3/2 {
			t.Fatalf("seed %d: %s of faults, want about %s", seed, total, length)
		}
	}
}

func TestBadStepsNameTheCause(t *testing.T) {
	for want, step := range map[string]Step{
		`did you mean "kill"`:    {Fault: Fault{Kind: "kil"}},
		"valid: n1, n2, n3":      {Fault: Fault{Kind: Kill, Nodes: []string{"n9"}}},
		"listed twice":           {Fault: Fault{Kind: Kill, Nodes: []string{"n1", "n1"}}},
		"unknown target":         {Fault: Fault{Kind: Kill, Target: TargetLeader}},
		"at least 4 nodes":       {Fault: Fault{Kind: Partition, Shape: Ring}},
		"separate no two":        {Fault: Fault{Kind: Partition, Groups: [][]string{{"n1", "n2"}}}},
		"to itself":              {Fault: Fault{Kind: Loss, Links: [][2]string{{"n1", "n1"}}}},
		"only one of":            {Fault: Fault{Kind: Partition, Shape: One, Target: "one"}},
		"0.01 to 0.99":           {Fault: Fault{Kind: Loss, Share: 30}},
		"does not take":          {Fault: Fault{Kind: Kill, Delay: time.Second}},
		"must not exceed":        {Fault: Fault{Kind: Delay, Jitter: time.Second}},
		"unknown channel":        {Fault: Fault{Kind: Partition, Channel: "gossip"}},
		"does not name one":      {Fault: Fault{Target: "one"}},
		"until needs one of":     {Until: &Condition{}},
		"attempts needs a fault": {Attempts: 2},
	} {
		if err := step.Validate(cluster(3)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want %q", step, err, want)
		}
	}
}

func TestTwinsTakeNoShapeButHalves(t *testing.T) {
	twins := Topology{Nodes: []string{"a", "b", "c", "d"}, Twins: [][2]string{{"a", "d"}}}
	for shape, valid := range map[Shape]bool{Halves: true, Ring: false} {
		if err := (Step{Fault: Fault{Kind: Partition, Shape: shape}}).Validate(twins); (err == nil) != valid {
			t.Errorf("%s: %v", shape, err)
		}
	}
}
