// Package changes tests upgrades, joiners and changes of the validators on real nodes.
package changes

import (
	"bytes"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/internal/runtime/programs"
	"github.com/btjepsen/btjepsen/internal/testkit/livetest"
	"github.com/btjepsen/btjepsen/internal/testkit/must"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

const examples = "../../../examples/"

func passes(t *testing.T, s scenario.Scenario) runner.Outcome {
	t.Helper()
	o := livetest.Run(t, s)
	if o.ExitCode() != runner.ExitPass || o.Criterion != checker.SC || o.Counts.FaultsConfirmed != o.Counts.Faults {
		t.Fatalf("got %s, %+v: %s", o.Criterion, o.Counts, o.Reason())
	}
	return o
}

func TestAValidatorIsReplaced(t *testing.T) {
	for _, file := range []string{"cometbft/replace-validator.yaml", "fabric/replace-orderer.yaml"} {
		t.Run(file, func(t *testing.T) {
			s, err := scenario.Load(examples + file)
			must.Succeed(t, err)
			o := passes(t, s)
			if first := o.Figures.Nodes[0]; !first.Absent || len(o.Members) != 3 {
				t.Errorf("got %+v, and the members %v", first, o.Members)
			}
		})
	}
}

func TestOptionsAndMaintenanceAreDrawn(t *testing.T) {
	o := livetest.Run(t, scenario.Scenario{
		System: "geth-devnet", Nodes: 3, Time: time.Second, NoProbe: true, Nemesis: &nemesis.Random{Faults: []nemesis.Kind{nemesis.Reconfigure, nemesis.RunProgram}},
	})
	if o.ExitCode() != runner.ExitPass || o.Counts.FaultsConfirmed < 6 {
		t.Errorf("got %+v: %s", o.Counts, o.Reason())
	}
}

func TestAnExecClientChangesTheValidators(t *testing.T) {
	s, err := scenario.Load("testdata/validators.yaml")
	must.Succeed(t, err)
	if _, err := exec.LookPath("python3"); err != nil {
		t.Skip(err)
	}
	if members := passes(t, s).Members; len(members) == 0 || !slices.Equal(members[len(members)-1].Nodes, []string{"n2", "n3", "n4"}) {
		t.Errorf("got the members %v", members)
	}
}

func TestNodesWithoutTheFirstBlocksAreHealthy(t *testing.T) {
	s, err := scenario.Load(examples + "cometbft/state-sync.yaml")
	must.Succeed(t, err)
	text, err := os.ReadFile(runner.HistoryIn(passes(t, s).Dir))
	must.Succeed(t, err)
	lines, err := history.NewReader(bytes.NewReader(text))
	must.Succeed(t, err)
	defer lines.Close()
	var pruned []string
	for line, err := lines.Next(); err == nil; line, err = lines.Next() {
		if line.Copy != nil && line.Copy.Pruned > 0 {
			pruned = append(pruned, line.Node)
		}
	}
	if slices.Sort(pruned); !slices.Equal(pruned, []string{"n4", "n5"}) {
		t.Errorf("%v lack their first blocks", pruned)
	}
}

func TestAnOperatorsStepsOnADefinedChain(t *testing.T) {
	// One validator of v0.38.27 can follow older ones, but an older one cannot follow three of those.
	const old, newer = "v0.38.26", "v0.38.27"
	s, err := scenario.Load(examples + "cometbft/scenario.yaml")
	must.Succeed(t, err)
	s.Version, s.Nemesis, s.Time, s.NoProbe = old, nil, 0, true
	s.Allow = []string{string(checker.TrueAnswers)} // CometBFT has a listed failure: it may not index the block at which it stops
	s.PerNode = map[string]scenario.Settings{"n1": {Version: newer}}
	s.Steps = []nemesis.Step{
		{Until: &nemesis.Condition{Height: 3}},
		{Fault: nemesis.Fault{Kind: nemesis.Upgrade, Nodes: []string{"n1"}, Version: nemesis.Original}},
		{Fault: nemesis.Fault{Kind: nemesis.RunProgram, Nodes: []string{"n2"}, Restart: true, Command: []string{"cometbft", "show-node-id", "--home=/data"}}},
		{Fault: nemesis.Fault{Kind: nemesis.Reconfigure, Nodes: []string{"n3"}, Env: map[string]string{"CMT_MONIKER": "new-{{.Name}}"}}},
		{Fault: nemesis.Fault{Kind: nemesis.SendRequest, Nodes: []string{"n3"}, Path: "/status", Contains: "new-n3"}},
	}
	var ran []string
	for _, v := range passes(t, s).Versions {
		if v.Node == "n1" {
			ran = append(ran, strings.Fields(v.Program)[1])
		}
	}
	if !slices.Equal(ran, []string{newer, old}) {
		t.Errorf("n1 was seen to run %v", ran)
	}
}

// The two versions of simd come from the folders cosmos-old and cosmos under BTJEPSEN_PROGRAMS.
func TestCosmosUpgradesAtAHalt(t *testing.T) {
	s, err := scenario.Load(examples + "cosmos/upgrade.yaml")
	must.Succeed(t, err)
	if s.BinDir, s.UpgradeTo = programs.DirFor("cosmos-old"), programs.DirFor("cosmos"); s.BinDir == s.UpgradeTo {
		s.BinDir, s.UpgradeTo = t.TempDir(), t.TempDir()
		_, err := runner.Prepare(s)
		must.Succeed(t, err)
		t.Skip("two versions of simd are needed")
	}
	s.Allow = []string{string(checker.TrueAnswers)} // as in the test above
	if o := passes(t, s); len(o.Versions) != 2*len(o.Nodes) {
		t.Errorf("got the versions %v", o.Versions)
	}
}
