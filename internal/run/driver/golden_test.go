package driver_test

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.yaml.in/yaml/v3"

	"github.com/btjepsen/btjepsen/adapters"
	"github.com/btjepsen/btjepsen/internal/run/planner"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

var update = flag.Bool("update", false, "write testdata/seeds.golden anew")

// Users keep seeds to repeat a failure, so a seed must go on drawing the faults that it drew.
func TestASeedDrawsTheFaultsThatItAlwaysDrew(t *testing.T) {
	const file = "testdata/seeds.golden"
	var got strings.Builder
	for _, settings := range []string{
		"profile: quick", "nemesis: all", "nemesis: hardware", "nemesis: [all, hardware]", "nemesis: {faults: hardware, torn: true, restart: true}",
		"profile: thorough", "profile: thorough\nnemesis: hardware", "profile: thorough\nnemesis: partition",
	} {
		for seed := range 10 {
			// The time is too short for more rounds than it takes to have each kind once, however long a fault takes to apply.
			s, err := scenario.Parse(fmt.Appendf(nil, "system: ref-prodigal\nnodes: 4\nno_probe: true\ntime: 20ms\nworkload: {rate: 2}\nseed: %d\n%s", seed+1, settings))
			system, unknown := adapters.Lookup(s.System)
			if err = errors.Join(err, unknown); err != nil {
				t.Fatal(err)
			}
			o := recordOn(t, s, system, nil)
			if o.err != nil {
				t.Fatal(o.err)
			}
			fmt.Fprintf(&got, "# %s, seed %d\n", strings.ReplaceAll(settings, "\n", ", "), seed+1)
			for _, step := range o.steps {
				// The waits for recovery and the test of tolerance come from a stream of their own.
				if !step.Recover && (step.Until == nil || !step.Until.Committed) {
					got.WriteString(oneLine(t, step))
				}
			}
			// A longer schedule, as drawn before any wait is fitted to the time that is left.
			if plan, err := planner.Resolve(s, system); err == nil && seed < 2 {
				topology := nemesis.Topology{Nodes: []string{"a", "b", "c", "d", "e"}, Leader: true, Skew: time.Second}
				for _, step := range plan.Nemesis.Draw(topology, 15*time.Second, rand.New(rand.NewPCG(uint64(seed), 0))) {
					got.WriteString("  " + oneLine(t, step))
				}
			}
		}
	}
	if *update {
		if err := os.WriteFile(file, []byte(got.String()), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	want, err := os.ReadFile(file)
	if diff := cmp.Diff(string(want), got.String()); err != nil || diff != "" {
		t.Error(err, diff)
	}
}

func oneLine(t *testing.T, step nemesis.Step) string {
	var node yaml.Node
	if err := node.Encode(step); err != nil {
		t.Fatal(err)
	}
	node.Style = yaml.FlowStyle
	text, _ := yaml.Marshal(&node)
	return string(text)
}
