package hunt

import (
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/checker"
)

func TestAnExitIsNamedAfterItsLastComplaint(t *testing.T) {
	// The end of a log of btcd.
	kind := crashKind([]checker.Finding{{Kind: "exit", Text: `n2 exited by itself with status 1. Its log ends:
2026-12-21 08:52:51.014 [INF] BTCD: Loading block database from 'data/simnet/blocks_ffldb'
2026-12-21 08:52:51.030 [ERR] BTCD: write cursor does not exist
2026-12-21 08:52:51.030 [INF] BTCD: Shutdown complete`}})
	if !strings.Contains(kind, "write cursor does not exist") {
		t.Errorf("got %q", kind)
	}
}
