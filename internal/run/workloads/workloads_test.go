package workloads

import (
	"testing"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/workload"
)

func TestOnlyAWorkloadThatIsNamedMustSucceed(t *testing.T) {
	system := cluster.Description{Application: cluster.Application{Bank: true, Contract: cluster.Contract{Slots: 1}}}
	for kind, want := range map[string]string{"all": "", "bank,all": "no transfer of the bank succeeded", "all,contract": "no store of the contract succeeded"} {
		var got string
		for _, w := range Of(workload.Mix{Kind: kind}.WithDefaults(10), system) {
			if c, ok := w.(calls); ok {
				got = c.TooLittle(&checker.Result{})
			}
		}
		if got != want {
			t.Errorf("%s: got %q, want %q", kind, got, want)
		}
	}
}
