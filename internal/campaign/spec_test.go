package campaign

import (
	"slices"
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/internal/testkit/must"
)

func planOf(args ...string) (*Plan, error) {
	spec, err := FromArguments(args)
	if err != nil {
		return nil, err
	}
	return NewPlan(spec)
}

func TestCampaignFile(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, "two.yaml", "system: ref-frugal\noptions: {k: '2'}")
	write(t, dir, "known-a.yaml", "system: ref-prodigal\nseed: 9\nfinds: {violated: [strong_prefix]}")
	plan, err := planOf(write(t, dir, "night.yaml", `format: 1
systems: [btcd, two.yaml]
nemesis: [partition, "kill, pause"]
seeds: 2
first_seed: 0
time: 10s
scenarios: [known-*.yaml]
tries: 2
`))
	must.Succeed(t, err)
	var got []string
	for _, j := range plan.jobs {
		got = append(got, j.System+" "+j.Title())
	}
	want := []string{
		"btcd partition, seed 0", "two partition, seed 0", "btcd kill,pause, seed 0", "two kill,pause, seed 0", "ref-prodigal known-a",
		"btcd partition, seed 1", "two partition, seed 1", "btcd kill,pause, seed 1", "two kill,pause, seed 1",
	}
	if !slices.Equal(got, want) {
		t.Errorf("runs %q, want %q", got, want)
	}
	if claim := plan.systems[1].Claim; claim != "ec-frugal" {
		t.Errorf("with k = 2 the claim is %s", claim)
	}
}

func TestBadCampaignFiles(t *testing.T) {
	for text, want := range map[string]string{
		"seeds: 1\nsytems: [btcd]":           "line 2",
		"format: 2\nnew: 1":                  "campaign format 2",
		"systems: [btc]":                     "btcd",
		"nemesis: [partiton]":                "partition",
		"nemesis: ['none,kill']":             "cannot be mixed with the fault kill",
		"seeds: -1":                          "-1 seeds",
		"nemesis: []":                        "nemesis is empty",
		"nemesis: {hold: 1s}":                "belong in a scenario",
		"seeds: 1\nrate: 5":                  "rate is a key of scenarios",
		"systems:\n\t- btcd":                 "line 2: indented with a tab",
		"runtime: dokker":                    "docker",
		"scenarios: [missing/*.yaml]":        "no file matches",
		"systems: [btcd]\nruntime: embedded": "needs the docker runtime",
	} {
		if _, err := planOf(write(t, t.TempDir(), "c.yaml", text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestTheFormsOfAMix(t *testing.T) {
	for text, want := range map[string]Mixes{
		"kill":                       {"kill"},
		"kill,pause":                 {"kill,pause"},
		"[partition, [kill, pause]]": {"partition", "kill,pause"},
		"{faults: [kill, pause]}":    {"kill,pause"},
	} {
		spec, err := FromArguments([]string{write(t, t.TempDir(), "c.yaml", "nemesis: "+text)})
		if err != nil || !slices.Equal(spec.Nemesis, want) {
			t.Errorf("%s: got %q, %v", text, spec.Nemesis, err)
		}
	}
}

func TestParseShard(t *testing.T) {
	if s, err := ParseShard("2/4"); err != nil || s != (Shard{2, 4}) {
		t.Errorf("got %v, %v", s, err)
	}
	for _, text := range []string{"", "0/4", "5/4", "2", "1/2/3", "-1/-1"} {
		if _, err := ParseShard(text); err == nil {
			t.Errorf("%q was taken", text)
		}
	}
}

func TestTheNightlyCampaignIsValid(t *testing.T) {
	plan, err := planOf("../../.github/nightly.yaml")
	must.Succeed(t, err)
	if len(plan.systems) < 2 || len(plan.faults) < 2 {
		t.Errorf("%d systems under %v", len(plan.systems), plan.faults)
	}
}

func TestEachViewOfASystemIsARow(t *testing.T) {
	plan, err := planOf("ethereum")
	must.Succeed(t, err)
	var got []string
	for i, s := range plan.systems {
		got = append(got, s.Name+": "+string(s.Claim)+" "+plan.jobs[i].scenario.Options["head"])
	}
	if want := []string{"ethereum: sc ", "ethereum head=latest: ec-prodigal latest"}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}
