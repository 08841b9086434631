package cosmos

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"math/big"
	"strconv"
	"strings"
	"time"

	"github.com/btjepsen/btjepsen/adapters/internal/cometindex"
	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/tagprefix"
)

const (
	// codeTooLittle is the SDK's code for a lack of funds.
	codeTooLittle = 5
	// accountFees is how many fees an account of the bank has beside its balance.
	accountFees = 20_000
	// openingCost is the opening's gas and fee, in those of an append.
	openingCost = 3
)

// Application says what the client can do beyond plain appends and reads.
func Application() cluster.Application {
	return cluster.Application{Queries: append(cometindex.Kinds(), app.Values, app.Events, app.Subscription), Bank: true}
}

// decode lets a failed transaction commit its tag only if it is a transfer that lacked the funds.
func decode(tx []byte, code uint32) (t cometindex.Transaction, ok bool) {
	memo := memoOf(tx)
	if tag, ok := bytes.CutPrefix(memo, []byte(tagprefix.Append)); ok {
		return cometindex.Transaction{Tag: string(tag)}, code == 0
	}
	_, err := fmt.Sscanf(string(memo), tagprefix.Call+"%s %d", &t.Tag, &t.Topic)
	t.IsCall = true
	return t, err == nil && (code == 0 || code == codeTooLittle)
}

func idOf(tx []byte) string {
	sum := sha256.Sum256(tx)
	return hex.EncodeToString(sum[:])
}

func (c *Client) bankAccount(n int) (*Key, account) { return c.purse(fmt.Sprint("bank account ", n)) }

func (c *Client) condition(topic int) string {
	_, payer := c.bankAccount(topic)
	return fmt.Sprintf("transfer.sender='%s'", payer.address)
}

func (c *Client) fees(n int64) *big.Int {
	fee, _ := new(big.Int).SetString("0"+c.fee.amount, 10) // New has checked it
	return fee.Mul(fee, big.NewInt(n))
}

// unit is what the bank counts as 1. An account pays its fees from the part of its coins that is less than a unit, so they never show.
func (c *Client) unit() *big.Int {
	if c.fee.amount == "" {
		return big.NewInt(1)
	}
	return c.fees(accountFees)
}

func (c *Client) coins(amount *big.Int) coin {
	return coin{strings.TrimLeft(amount.String(), "0"), c.fee.denom}
}

func (c *Client) call(ctx context.Context, a cluster.Append) error {
	var own account
	if err := c.withAccount(ctx, func(a *account) error {
		own = *a
		return nil
	}); err != nil {
		return err
	} else if a.Call.Op == app.Open {
		return c.open(ctx, own, a.Tag)
	}
	key, payer := c.bankAccount(a.Call.From)
	_, payee := c.bankAccount(a.Call.To)
	if err := c.numbers(ctx, &payer); err != nil {
		return cluster.Refused(errors.New(err.Error())) // a node that has not run the opening yet is no reason to give up
	}
	amount := c.coins(new(big.Int).Mul(c.unit(), big.NewInt(a.Call.Value)))
	payer.chainID = own.chainID
	return c.sendInTurn(ctx, key, &payer, func(from account) (transfer, error) {
		if c.fee.amount != "" && from.sequence >= accountFees-1 {
			return transfer{}, cluster.Unable(fmt.Errorf("account %d of the bank has paid its %d fees", a.Call.From, accountFees))
		}
		memo := fmt.Sprintf("%s%s %d", tagprefix.Call, a.Tag, a.Call.From)
		return transfer{account: from, to: []string{payee.address}, amount: amount, memo: memo, fee: c.fee, gas: c.cfg.Gas}, nil
	})
}

// open pays the accounts in the first transaction of a side account, so that no chain can hold two openings.
func (c *Client) open(ctx context.Context, own account, tag string) error {
	key, opener := c.purse("bank")
	each := new(big.Int).Mul(c.unit(), big.NewInt(app.Opening+1))
	each.Sub(each, big.NewInt(1))
	total := new(big.Int).Mul(each, big.NewInt(app.Accounts))
	total.Add(total, c.fees(openingCost))
	for funded := false; ; funded = true {
		err := c.numbers(ctx, &opener)
		if err == nil {
			break
		}
		// The chain does not know an account before it has been paid.
		if unknown := errors.Is(err, cluster.ErrUnable); unknown && funded {
			err = nil
		} else if unknown {
			err = c.fundOpener(ctx, own, opener.address, total)
		}
		if err != nil || !clock.Sleep(ctx, 100*time.Millisecond) {
			return cluster.Refused(fmt.Errorf("funding the bank: %w", errors.Join(err, ctx.Err())))
		}
	}
	opener.chainID, opener.sequence = own.chainID, 0
	tx := transfer{account: opener, amount: c.coins(each), memo: tagprefix.Append + tag, fee: c.coins(c.fees(openingCost)), gas: openingCost * c.cfg.Gas}
	for n := range app.Accounts {
		_, payee := c.bankAccount(n)
		tx.to = append(tx.to, payee.address)
	}
	return c.send(ctx, tx.sign(key))
}

func (c *Client) fundOpener(ctx context.Context, own account, opener string, total *big.Int) error {
	switch has, err := c.balance(ctx, own.address, 0); {
	case err != nil:
		return err
	case has.Cmp(new(big.Int).Lsh(total, 1)) < 0:
		return fmt.Errorf("%w: the bank needs %s%s, which is more than half of what %s has", cluster.ErrUnable, total, c.fee.denom, own.address)
	}
	return c.pay(ctx, func(own account) transfer {
		return transfer{account: own, to: []string{opener}, amount: c.coins(total), fee: c.fee, gas: c.cfg.Gas}
	})
}

// balance is that after a height, or for 0 the latest.
func (c *Client) balance(ctx context.Context, address string, height int64) (*big.Int, error) {
	answer, err := c.query(ctx, "/cosmos.bank.v1beta1.Query/Balance", append(text(1, address), text(2, c.fee.denom)...), height)
	switch {
	case err != nil:
		return nil, err
	case strings.Contains(answer.Log, "failed to load state"), strings.Contains(answer.Log, "in the future"):
		return nil, fmt.Errorf("%w: %s", cluster.ErrPruned, answer.Log)
	case answer.Code != 0:
		return nil, errors.New(answer.Log)
	}
	digits := string(bytesAt(bytesAt(answer.Value, 1), 2))
	amount, ok := new(big.Int).SetString("0"+digits, 10)
	if !ok {
		return nil, fmt.Errorf("the balance %.40q is no number", digits)
	}
	return amount, nil
}

type queryAnswer struct {
	Code  uint32 `json:"code"`
	Log   string `json:"log"`
	Value []byte `json:"value"`
}

func (c *Client) query(ctx context.Context, path string, request []byte, height int64) (queryAnswer, error) {
	var answer struct {
		Response queryAnswer `json:"response"`
	}
	err := c.rpc.Call(ctx, &answer, "abci_query", path, hex.EncodeToString(request), strconv.FormatInt(height, 10), false)
	return answer.Response, err
}

// Ask implements cluster.Asker.
func (c *Client) Ask(ctx context.Context, q app.Query) (app.Answer, error) {
	if q.Kind != app.Values || q.Height == 0 {
		return c.index.Ask(ctx, q)
	}
	a := app.Answer{Method: "abci_query"}
	for n := q.From; n < q.To; n++ {
		_, holder := c.bankAccount(n)
		amount, err := c.balance(ctx, holder.address, q.Score.Int64())
		if err != nil {
			return a, err
		}
		a.Values = append(a.Values, amount.Div(amount, c.unit()).Int64())
	}
	return a, nil
}
