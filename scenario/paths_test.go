package scenario_test

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/btjepsen/btjepsen/internal/testkit/must"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

func TestAStoredScenarioFindsItsFilesInAnotherCheckout(t *testing.T) {
	first, second, stored := t.TempDir(), t.TempDir(), filepath.Join(t.TempDir(), "scenario.yaml")
	outside := filepath.Join(t.TempDir(), "genesis.json")
	s := scenario.Scenario{System: "mine", Dir: filepath.Join(first, "tests"), BinDir: "../bin", Define: &scenario.Definition{}}
	s.Define.Client.Command = []string{"./client"}
	s.Define.Roles = []scenario.NodeDefinition{{Process: scenario.Process{Copy: map[string]string{"genesis.json": outside}}}}
	s, err := s.Portable(first)
	must.Succeed(t, err)
	var text bytes.Buffer
	must.Succeed(t, s.Write(&text))
	must.Succeed(t, os.WriteFile(stored, text.Bytes(), 0o600))

	t.Chdir(second)
	for _, checkout := range []string{first, second} {
		loaded, err := scenario.Load(stored)
		must.Succeed(t, err)
		define, err := loaded.Define.Absolute(loaded.Dir)
		must.Succeed(t, err)
		if filepath.Join(loaded.Dir, loaded.BinDir) != filepath.Join(checkout, "bin") || define.Client.Dir != filepath.Join(checkout, "tests") || define.Roles[0].Copy["genesis.json"] != outside {
			t.Errorf("in %s it starts from %s, and has %+v:\n%s", checkout, loaded.Dir, define, &text)
		}
		must.Succeed(t, os.RemoveAll(first))
	}
}

func TestASizeNeedsAUnit(t *testing.T) {
	for text, want := range map[string]nemesis.Size{"500MB": 500e6, "1.5 GiB": 3 << 29, "500": 0, "0MB": 0, "-1MB": 0, "5Mb": 0} {
		s, err := scenario.Parse([]byte("system: x\nlimits: {memory: " + text + "}"))
		if s.Limits.Memory != want || (err != nil) != (want == 0) {
			t.Errorf("%s: got %d and %v", text, s.Limits.Memory, err)
		}
	}
}
