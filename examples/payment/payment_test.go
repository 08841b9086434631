// Package payment shows a shop that waits for a Bitcoin payment, and a payment that is taken back.
package payment

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/devnet"
	"github.com/btjepsen/btjepsen/internal/testkit/livetest"
	"github.com/btjepsen/btjepsen/scenario"
)

// shop stands for a service of yours. It ships an order once the payment has so many confirmations.
type shop struct {
	confirmations int
	shipped       map[string]bool
}

func (s shop) look(url, payment string) {
	request := fmt.Sprintf(`{"jsonrpc": "1.0", "id": 1, "method": "getrawtransaction", "params": [%q, 1]}`, payment)
	response, err := http.Post(url, "application/json", strings.NewReader(request))
	if err != nil {
		panic(err)
	}
	defer response.Body.Close()
	var answer struct{ Result struct{ Confirmations int } }
	if must(&answer, json.NewDecoder(response.Body).Decode(&answer)).Result.Confirmations >= s.confirmations {
		s.shipped[payment] = true
	}
}

func TestOnlyTheHastyShopShipsForAReplacedPayment(t *testing.T) {
	ctx, btcd := t.Context(), scenario.Scenario{System: "btcd", Manual: true}
	livetest.Need(t, btcd) // in your own tests, skip if btjepsen.Lacks says so
	chain := must(devnet.Start(ctx, btcd, btjepsen.Options{Dir: t.TempDir()}))
	defer func() { _ = chain.Terminate(ctx) }()
	hasty, careful, till := shop{1, map[string]bool{}}, shop{6, map[string]bool{}}, chain.Accounts()[0].Address
	mine := func(blocks int, payment string) {
		for range blocks {
			must(chain.Mine(ctx, 1))
			hasty.look(chain.Endpoints()[0].URL, payment)
			careful.look(chain.Endpoints()[0].URL, payment)
		}
	}

	replaced := must(chain.Fund(ctx, till, "0.5"))
	mine(2, replaced)
	must(chain.Reorg(ctx, cluster.Reorg{Depth: 2, Replace: []string{replaced}}))
	mine(6, replaced)
	honest := must(chain.Fund(ctx, till, "0.5"))
	mine(6, honest)

	if fate := must(chain.Fate(ctx, "", replaced)); fate.Status != cluster.Replaced {
		t.Errorf("the first payment is %s", fate.Status)
	}
	if !hasty.shipped[replaced] || careful.shipped[replaced] || !careful.shipped[honest] {
		t.Errorf("the hasty shop shipped for %v, and the careful one for %v; only %s was paid", hasty.shipped, careful.shipped, honest)
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
