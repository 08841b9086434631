package evm

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
	"github.com/btjepsen/btjepsen/internal/tagprefix"
)

const wordSize = 32

// The words of a call's input.
const (
	wordFunction = iota
	wordFrom
	wordTo
	wordValue
	wordRevert
	wordTag
)

// The contract's functions.
const (
	functionRead = iota
	functionTransfer
	functionStore
)

var (
	// The deployer sends only one transaction, so the contract has the same address on every branch, and is made at most once.
	deployer = DeriveKey("application")
	contract = keccak(rlpList(rlpBytes(deployer.address()), rlpUint(0)))[12:]
)

// Application says what the client can do beyond plain appends and reads.
func Application() cluster.Application {
	return cluster.Application{
		Queries: []app.Kind{app.State, app.Values, app.Height, app.Transaction, app.Results, app.Events, app.Subscription, app.Status},
		// geth takes transactions of up to 128 KiB, and since Osaka of up to 16.7 million gas.
		Bank: true, Contract: cluster.Contract{Slots: 512, Padding: 125_000, Reverts: true},
	}
}

// runtimeCode keeps each slot of the application in the storage slot of that number. An event has the call's tag as its data.
func runtimeCode() code {
	argument := func(word int) code { return op(opCallDataLoad, number(word*wordSize)) }
	function, from, to, value := argument(wordFunction), argument(wordFrom), argument(wordTo), argument(wordValue)
	// The first word of memory holds the slot of a loop, and a read's answer follows it.
	zero, slot := number(0), op(opMemoryLoad, number(0))
	eachSlot := func(do code) code {
		return slices.Concat(op(opMemoryStore, zero, from), while(op(opLess, slot, to), do, op(opMemoryStore, zero, op(opAdd, slot, number(1)))))
	}
	size := func(end code) code { return op(opMul, op(opSub, end, from), number(wordSize)) }
	return slices.Concat(
		when(op(opEqual, function, number(functionRead)),
			eachSlot(op(opMemoryStore, op(opAdd, size(slot), number(wordSize)), op(opStorageLoad, slot))),
			op(opReturn, number(wordSize), size(to))),
		when(op(opEqual, function, number(functionTransfer)),
			when(op(opLess, op(opStorageLoad, from), value), op(opRevert, zero, zero)),
			op(opStorageStore, from, op(opSub, op(opStorageLoad, from), value)),
			op(opStorageStore, to, op(opAdd, op(opStorageLoad, to), value))),
		when(op(opEqual, function, number(functionStore)), eachSlot(op(opStorageStore, slot, value))),
		op(opMemoryStore, zero, argument(wordTag)),
		op(opLog1, zero, number(wordSize), from),
		when(argument(wordRevert), op(opRevert, zero, zero)),
		op(opStop),
	)
}

// creationCode opens the accounts, and returns the runtime code.
func creationCode() code {
	var open code
	for account := range app.Accounts {
		open = append(open, op(opStorageStore, number(account), number(app.Opening))...)
	}
	runtime := runtimeCode()
	deliver := func(at int) code {
		return slices.Concat(op(opCodeCopy, number(0), number(at), number(len(runtime))), op(opReturn, number(0), number(len(runtime))))
	}
	return slices.Concat(open, deliver(len(open)+len(deliver(0))), runtime)
}

func word(n int64) data { return binary.BigEndian.AppendUint64(make([]byte, wordSize-8), uint64(n)) }

// valueOf reads a word. One that no call could have written reads as -1.
func valueOf(word []byte) int64 {
	if n := new(big.Int).SetBytes(word); n.IsInt64() {
		return n.Int64()
	}
	return -1
}

func callInput(tag string, call app.Call) []byte {
	function, revert := int64(functionStore), int64(0)
	if call.Op == app.Transfer {
		function = functionTransfer
	}
	if call.Revert {
		revert = 1
	}
	return slices.Concat(word(function), word(int64(call.From)), word(int64(call.To)), word(call.Value), word(revert),
		append([]byte(tag), make([]byte, wordSize)...)[:wordSize], bytes.Repeat([]byte{'x'}, call.Padding), []byte(tagprefix.Call+tag))
}

// gasFor is more than a transaction can use, since one that ran out of gas would fail where the model has it succeed.
func gasFor(input []byte, slots int) uint64 {
	const base, perSlot, perByte, leastPerByte = 60_000, 23_000, 16, 40
	return uint64(base + max(perByte*len(input)+perSlot*slots, leastPerByte*len(input)))
}

func (c *Client) call(ctx context.Context, a cluster.Append) error {
	if a.Call.Op == app.Open {
		return c.open(ctx, a.Tag)
	}
	input, slots := callInput(a.Tag, a.Call), a.Call.To-a.Call.From
	if a.Call.Op == app.Transfer {
		slots = 2
	}
	return c.pay(ctx, transaction{to: contract, value: new(big.Int), input: input, gas: gasFor(input, slots)}, false)
}

// open deploys the contract.
func (c *Client) open(ctx context.Context, tag string) error {
	const perCodeByte = 200
	tx := transaction{value: new(big.Int), input: append(creationCode(), tagprefix.Call+tag...)}
	tx.gas = gasFor(tx.input, app.Accounts) + perCodeByte*uint64(len(runtimeCode()))
	switch gas, err := c.estimate(ctx, tx); {
	case jsonrpc.HasCode(err, jsonrpc.CodeUnknownMethod):
		return cluster.Unable(err)
	case err != nil:
		return cluster.Refused(err)
	case gas > tx.gas+tx.gas/50: // an estimate may be a little high
		return cluster.Unable(fmt.Errorf("the chain charges more gas than Ethereum does: %d for the contract, and not %d", gas, tx.gas))
	}
	funds, err := c.fundDeployer(ctx)
	if err != nil {
		return cluster.Refused(fmt.Errorf("funding the contract's deployer: %w", err))
	}
	return c.withWallet(ctx, func(w *wallet, price fee) error {
		if cost := new(big.Int).Mul(price.most, new(big.Int).SetUint64(tx.gas)); cost.Cmp(funds) > 0 {
			return cluster.Unable(fmt.Errorf("the contract costs up to %s wei, and a thousandth of the account is %s", cost, funds))
		}
		// A node that lacks the funds now has lost them in a reorganisation, which is no reason to give up.
		tx.fee = price
		return c.rpc.Call(ctx, nil, "eth_sendRawTransaction", deployer.sign(tx, w.chainID).String())
	})
}

// fundDeployer returns the deployer's balance once it has one.
func (c *Client) fundDeployer(ctx context.Context) (*big.Int, error) {
	for sent := false; ; sent = true {
		balance, err := c.balance(ctx, deployer)
		if err != nil || balance.Sign() > 0 {
			return balance, err
		}
		if !sent {
			err = c.fund(ctx, "application")
		}
		if err != nil || !clock.Sleep(ctx, 100*time.Millisecond) {
			return nil, errors.Join(err, ctx.Err())
		}
	}
}
