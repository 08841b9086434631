package deposits

import (
	"encoding/json"
	"fmt"
	"math/big"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/sha3"

	"github.com/btjepsen/btjepsen"
	"github.com/btjepsen/btjepsen/adapters/evm"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/devnet"
	"github.com/btjepsen/btjepsen/internal/testkit/livetest"
	"github.com/btjepsen/btjepsen/scenario"
)

func TestOnlyTheNaiveServiceCreditsAReplacedDeposit(t *testing.T) {
	ctx, geth := t.Context(), scenario.Scenario{System: "geth-devnet", Manual: true}
	livetest.Need(t, geth) // in your own tests, skip if btjepsen.Lacks says so
	chain := must(devnet.Start(ctx, geth, btjepsen.Options{Dir: t.TempDir()}))
	defer func() { _ = chain.Terminate(ctx) }()
	node, cheat, honest := chain.Endpoints()[0], chain.Accounts()[1], chain.Accounts()[2]
	send := func(from cluster.Account, call evm.Call) string {
		return must(evm.New(evm.Config{URL: node.URL, Key: must(evm.ParseKey(from.Key))}).Send(ctx, call))
	}

	creation := send(chain.Accounts()[0], evm.Call{Input: vault()})
	must(chain.Mine(ctx, 1))
	contract := contractOf(node.URL, creation)
	naive, correct := &Service{}, &Service{Confirmations: 6}
	for _, s := range []*Service{naive, correct} {
		if err := s.Connect(ctx, node.WebSocket, contract); err != nil {
			t.Fatal(err)
		}
		go func() { _ = s.Run(ctx) }()
	}

	// Both deposits get three confirmations. Then the cheat's gives way to a rival, and the other is kept.
	replaced := send(cheat, evm.Call{To: contract, Value: big.NewInt(500)})
	send(honest, evm.Call{To: contract, Value: big.NewInt(70)})
	must(chain.Mine(ctx, 3))
	must(chain.Reorg(ctx, cluster.Reorg{Depth: 3, Replace: []string{replaced}}))
	must(chain.Mine(ctx, 6))
	if fate := must(chain.Fate(ctx, "", replaced)); fate.Status != cluster.Replaced {
		t.Fatalf("the cheat's deposit is %s", fate.Status)
	}

	awaitBalance(t, naive, cheat, 500)
	awaitBalance(t, naive, honest, 140) // it counts the kept one twice, too
	awaitBalance(t, correct, honest, 70)
	awaitBalance(t, correct, cheat, 0)
}

// vault returns the code that makes the contract. Whatever it is paid, it logs Deposit(sender, amount).
func vault() []byte {
	topic := sha3.NewLegacyKeccak256()
	topic.Write([]byte("Deposit(address,uint256)"))
	code := slices.Concat(
		[]byte{0x34, 0x5f, 0x52},           // CALLVALUE PUSH0 MSTORE
		[]byte{0x33, 0x7f}, topic.Sum(nil), // CALLER PUSH32 topic
		[]byte{0x60, 32, 0x5f, 0xa2, 0x00}, // PUSH1 32 PUSH0 LOG2 STOP
	)
	// PUSH1 length DUP1 PUSH1 9 PUSH0 CODECOPY PUSH0 RETURN
	return append([]byte{0x60, byte(len(code)), 0x80, 0x60, 9, 0x5f, 0x39, 0x5f, 0xf3}, code...)
}

func contractOf(url, creation string) string {
	request := fmt.Sprintf(`{"jsonrpc": "2.0", "id": 1, "method": "eth_getTransactionReceipt", "params": [%q]}`, creation)
	response, err := http.Post(url, "application/json", strings.NewReader(request))
	if err != nil {
		panic(err)
	}
	defer response.Body.Close()
	var receipt struct {
		Result struct{ ContractAddress string }
	}
	return must(&receipt, json.NewDecoder(response.Body).Decode(&receipt)).Result.ContractAddress
}

func awaitBalance(t *testing.T, s *Service, of cluster.Account, want int64) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); s.Balance(of.Address).Int64() != want; time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("with %d confirmations %s is credited %s, not %d", s.Confirmations, of.Address, s.Balance(of.Address), want)
		}
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
