package bitcoin_test

import (
	"net/url"
	"slices"
	"testing"

	"github.com/btjepsen/btjepsen"
	"github.com/btjepsen/btjepsen/adapters/bitcoin"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/devnet"
	"github.com/btjepsen/btjepsen/internal/testkit/livetest"
	"github.com/btjepsen/btjepsen/scenario"
)

// litecoind stands for Bitcoin Core's family, on whose regtest witnesses count from the start.
func TestAReorganisationKeepsWitnessesAndReplacesSignedPayments(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	ctx := t.Context()
	s, err := scenario.Load("../../examples/litecoin/scenario.yaml")
	check(err)
	s.Manual = true
	livetest.Need(t, s)
	chain, err := devnet.Start(ctx, s, btjepsen.Options{Dir: t.TempDir()})
	check(err)
	defer func() { check(chain.Terminate(ctx)) }()
	address, err := url.Parse(chain.Endpoints()[1].URL)
	check(err)
	address.User = url.UserPassword(s.Define.Client.User, s.Define.Client.Password)
	plain, witnessed, err := bitcoin.New(bitcoin.Config{URL: address.String()}).SpendAccount(ctx, chain.Accounts()[0].Output)
	check(err)

	_, err = chain.Mine(ctx, 2)
	check(err)
	_, err = chain.Reorg(ctx, cluster.Reorg{Depth: 2})
	check(err)
	if fate, err := chain.Fate(ctx, "n3", witnessed); err != nil || fate.Confirmations != 3 || len(fate.Orphaned) != 1 {
		t.Fatalf("the payment with a witness: %+v, %v", fate, err)
	}
	if _, err = chain.Reorg(ctx, cluster.Reorg{Depth: 3, Replace: []string{witnessed}}); err == nil {
		t.Fatal("a payment was replaced without its key")
	}
	change, err := chain.Reorg(ctx, cluster.Reorg{Depth: 3, Replace: []string{plain}})
	if check(err); change.Replaced[plain] == "" || !slices.Equal(change.Dropped, []string{witnessed}) {
		t.Errorf("got %+v", change)
	}
}
