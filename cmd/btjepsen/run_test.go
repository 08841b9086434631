package main

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/internal/run/shrink"
	"github.com/btjepsen/btjepsen/scenario"
)

type ended struct {
	code           int
	stdout, stderr string
}

func invoke(t *testing.T, args ...string) ended {
	var stdout, stderr bytes.Buffer
	code := execute(t.Context(), args, strings.NewReader(""), &stdout, &stderr)
	return ended{code, stdout.String(), stderr.String()}
}

// simulate runs a command in virtual time, which only the embedded runtime can follow.
func simulate(t *testing.T, args ...string) (e ended) {
	synctest.Test(t, func(t *testing.T) { e = invoke(t, args...) })
	return e
}

func (e ended) want(t *testing.T, code int, texts ...string) {
	t.Helper()
	if e.code != code || slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(e.stdout+e.stderr, text) }) {
		t.Fatalf("got exit %d, want %d with %q:\n%s\n%s", e.code, code, texts, e.stderr, e.stdout)
	}
}

func loadScenario(t *testing.T, file string) scenario.Scenario {
	t.Helper()
	s, err := scenario.Load(file)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func withoutEngine(t *testing.T) {
	t.Setenv("DOCKER_HOST", "unix://"+filepath.Join(t.TempDir(), "none.sock"))
}

func TestWrongUsageNamesTheChoicesAndStoresNothing(t *testing.T) {
	t.Chdir(t.TempDir())
	for line, want := range map[string]string{
		"rnu":                                    "valid: check",
		"run geth":                               "geth-clique, geth-devnet, geth-ethash",
		"run --node 3":                           "--nodes",
		"run --nemesis flood":                    "valid: partition",
		"run --set colour=red":                   "valid: block",
		"run --set select":                       "key=value",
		"run --set select=oldest":                "longest, heaviest, ghost",
		"run --expect strong":                    "sc or ec",
		"run --time 0s":                          "above zero",
		"run --runtime podman":                   "docker, embedded",
		"run geth-ethash --runtime embedded":     "needs the docker runtime",
		"run missing.yaml":                       "missing.yaml",
		"run --runtime embedded --target nobody": "valid: one, minority",
		"run --time 30":                          "want a duration with its unit",
		"run --time 10000h":                      "744h at most",
		"run --time 700h --rate 1000":            "the limit is 100000000",
		"run --repeat 0":                         "at least 1",
		"shrink .":                               "not the folder of a run",
	} {
		invoke(t, strings.Fields(line)...).want(t, runner.ExitUsage, want)
	}
	if stored, _ := filepath.Glob("store/*/*"); len(stored) > 0 {
		t.Errorf("stored %v", stored)
	}
}

func TestWithoutAnEngine(t *testing.T) {
	t.Chdir(t.TempDir())
	withoutEngine(t)
	invoke(t, "run", "geth-ethash").want(t, runner.ExitFailure, "no Docker engine answers")
	invoke(t, "doctor").want(t, runner.ExitFailure, "LACKS", "DOCKER_HOST")
	invoke(t, "systems").want(t, runner.ExitPass, "can run", "cannot run: no Docker engine", "gcmode=full")
	if got := invoke(t, "systems", "btcd"); got.code != runner.ExitPass || strings.Count(got.stdout, "claim ") != 1 || !strings.HasPrefix(got.stdout, "btcd ") {
		t.Errorf("asked for one system: %+v", got)
	}
	invoke(t, "systems", "btdc").want(t, runner.ExitUsage, "btcd")
	invoke(t, "run", "--time=1s").want(t, runner.ExitPass, "embedded runtime, since no Docker engine answers", "PASS")
	invoke(t, "check", "store/latest").want(t, runner.ExitPass)
}

func TestARunIsStoredAndItsScenarioRepeatsIt(t *testing.T) {
	first, second := t.TempDir(), t.TempDir()
	e := simulate(t, "run", "--runtime=embedded", "--nemesis=partition,kill", "--seed=3", "--expect=sc", "--json", "--out", first)
	e.want(t, runner.ExitViolation)
	var printed runner.Stored
	if err := json.Unmarshal([]byte(e.stdout), &printed); err != nil || printed.Criterion != checker.EC || printed.Oracle.Kind != checker.Prodigal {
		t.Fatalf("%v in:\n%s", err, e.stdout)
	}
	if want := "btjepsen run ref-prodigal --seed=3 --nemesis=partition,kill --expect=sc --runtime=embedded"; printed.Run.Command != want {
		t.Errorf("the command is %q", printed.Run.Command)
	}
	for _, name := range []string{runner.HistoryFile, runner.ResultFile, runner.ReportFile, "logs/n1.log"} {
		if _, err := os.Stat(filepath.Join(first, name)); err != nil {
			t.Error(err)
		}
	}
	file := filepath.Join(first, runner.ScenarioFile)
	simulate(t, "run", file, "--out", first).want(t, runner.ExitUsage, "holds a run already")
	simulate(t, "run", file, "--seed=4", "--expect=ec", "--out", second).want(t, runner.ExitPass)
	before, after := loadScenario(t, file), loadScenario(t, filepath.Join(second, runner.ScenarioFile))
	if len(before.Steps) == 0 || !reflect.DeepEqual(before.Steps, after.Steps) || *after.Seed != 4 {
		t.Errorf("want the same faults under the flag's seed:\n%+v\n%+v", before, after)
	}
}

func TestNumbersAreDecimal(t *testing.T) {
	simulate(t, "run", "--runtime=embedded", "--seed=010", "--nodes=03", "--time=1s", "--out", t.TempDir()).want(t, runner.ExitPass, "seed 10,", "starting 3 nodes")
}

func TestAJepsenHistoryIsNamedAsSuch(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, text := range []string{"{:type :invoke, :f :read}", "[{:index 0}\n {:index 1}]", "#jepsen.history.Op{:index 0}\n"} {
		if err := os.WriteFile("history.edn", []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
		invoke(t, "check", "history.edn").want(t, runner.ExitUsage, "Jepsen history in EDN", "docs/history-format.md")
	}
}

func TestFindsAndRepeats(t *testing.T) {
	t.Chdir(t.TempDir())
	text := "system: ref-frugal\nruntime: embedded\ntime: 1s\nnemesis: {faults: [kill]}\nfinds: {violated: [durable_reads]}\nsteps: []"
	if err := os.WriteFile("amnesia.yaml", []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	simulate(t, "run", "amnesia.yaml", "--repeat=3").want(t, runner.ExitViolation, "0 of 3 runs passed", "Durable reads: holds, not violated")
	simulate(t, "run", "amnesia.yaml", "--repeat=3", "--until-failure").want(t, runner.ExitViolation, "0 of 1 runs passed")
	simulate(t, "run", "--runtime=embedded", "--time=1s", "--repeat=2", "--until-failure").want(t, runner.ExitPass, "Strong prefix was violated in 2 of 2")
	simulate(t, "run", "ref-frugal", "--runtime=embedded", "--time=1s", "--set=k=2", "--set=bug=double-token", "--repeat=2").
		want(t, runner.ExitViolation, "k was above its bound of 2 in 2 of 2")
}

func TestThePageOfAReproducedFailureDoesNotCallItAPass(t *testing.T) {
	t.Chdir(t.TempDir())
	writeFile(t, "s.yaml", "{system: ref-prodigal, runtime: embedded, time: 1s, options: {bug: invent-tag}, finds: {violated: [block_validity]}}")
	simulate(t, "run", "s.yaml", "--out=o").want(t, runner.ExitPass)
	page, err := os.ReadFile(filepath.Join("o", runner.ReportFile))
	if err != nil || !strings.Contains(string(page), ">failure reproduced<") || strings.Contains(string(page), ">pass<") {
		t.Errorf("the page does not say that the failure was reproduced: %v", err)
	}
}

func TestShrinkFindsTheFaultThatShowsAPlantedBug(t *testing.T) {
	dir := t.TempDir()
	simulate(t, "run", "--runtime=embedded", "--set=bug=forget-store", "--nemesis=partition,delay,pause,kill", "--time=12s", "--seed=1", "--out", dir,
		"--allow=durable_reads,no_lost_append,update_agreement,light_reliable_communication").
		want(t, runner.ExitPass)
	simulate(t, "shrink", dir).want(t, runner.ExitUsage, "durable_reads", "--property")
	simulate(t, "shrink", dir, "--property=durable_reads").want(t, runner.ExitPass, "Durable reads broke in")
	file := filepath.Join(dir, "shrunk.yaml")
	before, after := loadScenario(t, filepath.Join(dir, runner.ScenarioFile)), loadScenario(t, file)
	if t.Log(after.Description); shrink.Faults(before) < 10 || shrink.Faults(after) > 3 {
		t.Errorf("from %d faults to %+v", shrink.Faults(before), after.Steps)
	}
	simulate(t, "shrink", dir, "--property=durable_reads").want(t, runner.ExitUsage, "exists")
}

func TestShippedScenariosAreValidAndStateWhatTheyFind(t *testing.T) {
	// Where the outcome varies, there may be no one finding to state.
	for folder, varies := range map[string]bool{"../../scenarios": false, "../../scenarios/varying": true} {
		files, _ := filepath.Glob(folder + "/*.yaml")
		if len(files) == 0 {
			t.Fatalf("no scenario in %s", folder)
		}
		for _, file := range files {
			s := loadScenario(t, file)
			if _, err := runner.Prepare(s); err != nil || s.Finds == nil && !varies || s.Description == "" {
				t.Errorf("%s: %v", file, err)
			}
		}
	}
}

func TestShrinkKeepsTheCauseAndNotAWipe(t *testing.T) {
	t.Chdir(t.TempDir())
	writeFile(t, "s.yaml", `{system: ref-prodigal, runtime: embedded, seed: 1, no_probe: true, options: {bug: forget-store}, steps: [
  {after: 1s, fault: wipe, nodes: n1, for: 400ms}, {after: 1s, fault: kill, nodes: n2, for: 400ms}]}`)
	simulate(t, "run", "s.yaml", "--out=o").want(t, runner.ExitViolation, "Durable reads")
	simulate(t, "shrink", "o").want(t, runner.ExitPass)
	if steps := loadScenario(t, "o/shrunk.yaml").Steps; len(steps) != 1 || steps[0].Kind != "kill" {
		t.Errorf("got %+v", steps)
	}
}

func TestInputThatStandsForTheDefaultRunsWithAWarning(t *testing.T) {
	t.Chdir(t.TempDir())
	writeFile(t, "s.yaml", "system: ref-prodigal\nruntime: embedded\nnodes: 0\ntime: 1s\nnemesis: {faults: [kill], shapes: [], hold: 5ms}")
	simulate(t, "run", "s.yaml", "--target=", "--docker-host=a", "--docker-host=b", "--out=o").want(t, runner.ExitPass,
		"warning: s.yaml: line 3: nodes is 0", "warning: s.yaml: line 5: shapes is empty", "warning: hold 5ms is too short",
		"warning: --target is empty", "only the last --docker-host", "--docker-host has no effect")
	if result := string(readFile(t, "o/result.json")); !strings.Contains(result, "nodes is 0") {
		t.Error("the result lacks the warning")
	}
}

func TestATypoIsNeverTakenForADestructiveCommand(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, line := range []string{"clear", "run --nemesis=wip", "run --nemesis=nul", "run --runtime=embedded --nemesis=wipe --target=nl"} {
		e := simulate(t, strings.Fields(line)...)
		if e.want(t, runner.ExitUsage, "unknown"); strings.Contains(e.stderr, "did you mean") {
			t.Errorf("%s: %s", line, e.stderr)
		}
	}
}
