package devnet_test

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/btjepsen/btjepsen/internal/testkit/livetest"
)

// This file sorts after module_test.go, so that the builds there are done while other packages run their clusters.

// CI runs this one with the race detector too. The test binary is then also
// the sidecars and the nodes, and is packed with its libraries.
func TestAForkInContainersIsJudged(t *testing.T) {
	livetest.Engine(t)
	dir := forkAndJudge(t, start(t, "docker"))
	logs, _ := filepath.Glob(filepath.Join(dir, "*", "n?.log"))
	if len(logs) != 3 {
		t.Errorf("the nodes' logs are %q", logs)
	}
	for _, file := range logs {
		if log, err := os.ReadFile(file); err != nil || bytes.Contains(log, []byte("DATA RACE")) {
			t.Errorf("%s: %v\n%s", file, err, log)
		}
	}
}
