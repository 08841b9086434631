package btjepsen_test

import (
	"testing"
	"testing/synctest"

	"github.com/btjepsen/btjepsen"
	"github.com/btjepsen/btjepsen/adapters"
	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/scenario"
)

// myChain stands for a user's own system. It borrows the reference node.
type myChain struct{ cluster.System }

func (c myChain) Describe() cluster.Description {
	d := c.System.Describe()
	d.Name = "my-chain"
	return d
}

func TestARegisteredSystemRunsFromATest(t *testing.T) {
	base, err := adapters.Lookup("ref-frugal")
	if err != nil {
		t.Fatal(err)
	}
	_ = adapters.Register(myChain{base}) // it is there already when the test is repeated
	if adapters.Register(myChain{base}) == nil {
		t.Error("one name was registered twice")
	}
	synctest.Test(t, func(t *testing.T) {
		s, options := scenario.Scenario{System: "my-chain", Runtime: "embedded"}, btjepsen.Options{Dir: t.TempDir()}
		if err := btjepsen.Lacks(t.Context(), s, options); err != nil {
			t.Fatal(err)
		}
		o, err := btjepsen.Run(t.Context(), s, options)
		if err != nil || o.Verdict.Outcome != checker.Pass || o.Result.System != "my-chain" || o.Result.Criterion != checker.SC {
			t.Errorf("got %+v, %v", o, err)
		}
	})
}
