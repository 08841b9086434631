package btcd_test

import (
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/testkit/livetest"
	"github.com/btjepsen/btjepsen/scenario"
)

func TestLiveBtcdIsECAndProdigal(t *testing.T) {
	o := livetest.Run(t, scenario.Scenario{System: "btcd", Time: 6 * time.Second, Seed: new(int64(1))})
	if o.Criterion != checker.EC || o.Oracle.Kind != checker.Prodigal {
		t.Errorf("got %s, %+v: %s", o.Criterion, o.Oracle, o.Verdict.Reason)
	}
}
