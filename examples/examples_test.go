// Package examples runs the scenarios in its folders on real nodes.
package examples

import (
	"bytes"
	"cmp"
	"errors"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/internal/runtime/programs"
	"github.com/btjepsen/btjepsen/internal/testkit/livetest"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

// load shortens an example, and skips the test if its client cannot run here.
func load(t *testing.T, name string) scenario.Scenario {
	t.Helper()
	s, err := scenario.Load(name + "/scenario.yaml")
	if err != nil {
		t.Fatal(err)
	}
	if _, err := runner.Prepare(s); err != nil {
		t.Fatal(err)
	}
	if command := s.Define.Client.Command; len(command) > 0 {
		if _, err := exec.LookPath(command[0]); err != nil {
			t.Skip(err)
		}
	}
	s.Time, s.Seed = 8*time.Second, new(int64(1))
	return s
}

func TestExamplesStayShort(t *testing.T) {
	for file, most := range map[string]int{"cometbft/scenario.yaml": 60, "cosmos/scenario.yaml": 60, "exec-python/client.py": 100} {
		text, err := os.ReadFile(file)
		if lines := bytes.Count(text, []byte("\n")); err != nil || lines > most {
			t.Errorf("%s has %d lines, %v", file, lines, err)
		}
	}
}

func TestDefinedCometBFTGetsTheBuiltInClass(t *testing.T) {
	for _, name := range []string{"cometbft", "exec-python"} {
		t.Run(name, func(t *testing.T) {
			o := livetest.Run(t, load(t, name))
			livetest.Holds(t, o, checker.SameState)
			if o.Criterion != checker.SC || o.Oracle.K != 1 || o.Oracle.Contenders != 4 {
				t.Errorf("got %s, %+v: %s", o.Criterion, o.Oracle, o.Verdict.Reason)
			}
			stored, err := scenario.Load(o.Dir + "/" + runner.ScenarioFile)
			if err != nil {
				t.Fatal(err)
			}
			if _, err := runner.Prepare(stored); err != nil {
				t.Errorf("the stored scenario: %v", err)
			}
		})
	}
}

func TestGethDevOutlivesKillAndPause(t *testing.T) {
	if o := livetest.Run(t, load(t, "geth-dev")); o.ExitCode() != runner.ExitPass || o.Counts.FaultsConfirmed < 2 {
		t.Error(o.Verdict.Reason, o.Counts)
	}
}

func TestLitecoinIsECAndProdigal(t *testing.T) {
	s := load(t, "litecoin")
	if _, err := os.Stat(s.BinDir); err != nil && os.Getenv("CI") != "" {
		t.Fatal(err)
	}
	if o := livetest.Run(t, s); o.ExitCode() != runner.ExitPass || o.Criterion != checker.EC || o.Oracle.Kind != checker.Prodigal {
		t.Errorf("got %s, %+v: %s", o.Criterion, o.Oracle, o.Verdict.Reason)
	}
}

// simd comes from the folder cosmos under BTJEPSEN_PROGRAMS.
func TestCosmosIsSC(t *testing.T) {
	s := load(t, "cosmos")
	s.BinDir, s.Workload.Kind = cmp.Or(programs.DirFor("cosmos"), s.BinDir), "bank"
	s.Allow = []string{string(checker.TrueAnswers)} // CometBFT has a listed failure: it may not index the block at which it is killed
	if o := livetest.Run(t, s); o.ExitCode() != runner.ExitPass || o.Criterion != checker.SC || o.Counts.InvalidAppends == 0 {
		t.Errorf("got %s, %+v: %s", o.Criterion, o.Counts, o.Verdict.Reason)
	}
}

func TestAClientThatDiesInMidRunGivesNoVerdict(t *testing.T) {
	s := load(t, "exec-python")
	s.Define.Client.Command = []string{"python3", "-B", "-c", "import client; client.append = lambda *_: 1 / 0; client.main()"}
	livetest.Need(t, s)
	o := runner.Run(t.Context(), s, runner.Options{Dir: t.TempDir()})
	if o.ExitCode() != runner.ExitFailure || o.Verdict != nil || !errors.Is(o.Err, cluster.ErrClientBroken) || !strings.Contains(o.Failure, "ZeroDivisionError") {
		t.Errorf("exit %d, verdict %v, error %v", o.ExitCode(), o.Verdict, o.Err)
	}
}

func TestADefinedExecutionClientIsDriven(t *testing.T) {
	s := load(t, "engine")
	s.NoProbe, s.Steps = true, []nemesis.Step{
		{Fault: nemesis.Fault{Kind: nemesis.Fund, Address: "0x" + strings.Repeat("a", 40), Amount: "1"}},
		{Fault: nemesis.Fault{Kind: nemesis.Mine, Blocks: 3}},
		{Fault: nemesis.Fault{Kind: nemesis.Reorg, Blocks: 3, Drop: []string{"all"}}},
		{Fault: nemesis.Fault{Kind: nemesis.Partition, Nodes: []string{"n1"}}, Until: &nemesis.Condition{Forked: true}},
	}
	if o := livetest.Run(t, s); o.ExitCode() != runner.ExitPass || o.Criterion != checker.EC || o.Measures.MaxReorg < 3 {
		t.Errorf("got %s, %+v: %s", o.Criterion, o.Measures, o.Reason())
	}
}
