package bitcoin

import (
	"context"
	"errors"
	"math"

	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/cluster"
)

const (
	// smallValue is above the limit for dust.
	smallValue = 1000
	outputSize = 32
	inputSize  = 43
	feePerByte = 2
	// mostSmallCoins bounds what a client remembers.
	mostSmallCoins = 10_000
)

// Application says what the client can do beyond plain appends and reads. A standard transaction has at most 100,000 bytes.
func Application() cluster.Application {
	return cluster.Application{Queries: []app.Kind{app.State, app.Height, app.Transaction, app.Status}, Contract: cluster.Contract{Slots: 512, Padding: 70_000}}
}

// store makes a small output for each slot and for the padding. One that deletes spends as many earlier ones instead.
// Where the chain has taproot, half of the stores carry their padding in a witness.
func (c *Client) store(ctx context.Context, a cluster.Append) error {
	spent, ok := c.purse.take(0)
	if !ok {
		return cluster.Unable(errors.New("it has no coin to spend"))
	}
	unlock, slots, made := rightUnlock, a.Call.To-a.Call.From, a.Call.Padding/outputSize
	var witness [][]byte
	if a.Call.Value%2 == 0 && spent.value > witnessFee(a.Call.Padding)+4*fee && c.hasTaproot(ctx) {
		var err error
		// A coin in such an output is of no use to other appends, so after an error it is given up.
		if spent, witness, err = c.lockInTaproot(ctx, spent, a.Call.Padding); err != nil {
			return cluster.Refused(err)
		}
		unlock, made = nil, 0
	}
	t, _ := spent.spend(a.Tag, unlock)
	if a.Call.Value != 0 {
		slots, made = 0, made+slots
	}
	change := t.outputs[0].value
	for range slots {
		if small, ok := c.small.take(0); ok {
			t.inputs, change = append(t.inputs, input{small.at, rightUnlock, math.MaxUint32}), change+small.value-feePerByte*inputSize
		}
	}
	const cost = smallValue + feePerByte*outputSize
	for ; made > 0 && change > cost+4*fee; made-- {
		t.outputs, change = append(t.outputs, output{smallValue, anyoneCanSpend}), change-cost
	}
	if t.outputs[0].value = change; witness != nil {
		t.setWitness(witness...)
	}
	if err := c.send(ctx, t); err != nil && witness != nil {
		return err
	} else if err != nil {
		// Small coins may be why, as when their transaction was lost, and are given up.
		if rejected(err) && len(t.inputs) == 1 {
			spent.refusals++
		}
		c.purse.put(spent)
		return err
	}
	id := t.id()
	c.purse.put(coin{at: outpoint{id, 0}, value: change})
	c.small.mu.Lock()
	defer c.small.mu.Unlock()
	for i := 2; i < len(t.outputs) && len(c.small.coins) < mostSmallCoins; i++ {
		c.small.coins = append(c.small.coins, coin{at: outpoint{id, uint32(i)}, value: smallValue})
	}
	return nil
}
