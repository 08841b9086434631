package conformance

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/cluster"
)

// ledger is a chain in memory whose block i holds tags[i-1].
type ledger struct {
	mu   sync.Mutex
	tags []string
}

// fake is a correct client, but for the hooks that a test sets.
type fake struct {
	*ledger
	onHead   func(context.Context) error
	onBlock  func(*cluster.Block)
	onAppend func(cluster.Append) (keep bool, err error)
}

func (f *fake) Head(ctx context.Context) (string, error) {
	if f.onHead != nil {
		if err := f.onHead(ctx); err != nil {
			return "", err
		}
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	return strconv.Itoa(len(f.tags)), nil
}

func (f *fake) Block(_ context.Context, id string) (cluster.Block, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	b := cluster.Block{ID: id}
	if height, _ := strconv.Atoi(id); height > 0 {
		b.Parent, b.Tags = strconv.Itoa(height-1), []string{f.tags[height-1]}
	}
	if f.onBlock != nil {
		f.onBlock(&b)
	}
	return b, nil
}

func (f *fake) Append(_ context.Context, a cluster.Append) (err error) {
	keep := !a.Invalid
	if f.onAppend != nil {
		keep, err = f.onAppend(a)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if keep {
		f.tags = append(f.tags, a.Tag)
	}
	return err
}

type pair struct{ cluster.Deployment }

func (pair) Nodes() []cluster.Node { return []cluster.Node{{Name: "n1", Producer: true}, {Name: "n2"}} }

func TestEachDefectFailsItsOwnStep(t *testing.T) {
	blocks := func(change func(*cluster.Block)) func(*fake) { return func(f *fake) { f.onBlock = change } }
	appends := func(do func(cluster.Append) (bool, error)) func(*fake) { return func(f *fake) { f.onAppend = do } }
	for _, c := range []struct {
		step, text string
		spoil      func(*fake)
	}{
		{"", "", func(*fake) {}},
		{"head", "after 30s: n2: down", func(f *fake) { f.onHead = func(context.Context) error { return errors.New("down") } }},
		{"chain", "asked for block", blocks(func(b *cluster.Block) { b.ID += "x" })},
		{"chain", "its own ancestor", blocks(func(b *cluster.Block) { b.Parent = "0" })},
		{"chain", "invalid", blocks(func(b *cluster.Block) { b.Invalid = true })},
		{"root", `its root is "other"`, blocks(func(b *cluster.Block) {
			if b.ID == "0" {
				b.Parent = "other"
			}
		})},
		{"append", "not above its parent's", blocks(func(b *cluster.Block) { b.Score = big.NewInt(7) })},
		{"append", "were accepted", appends(func(cluster.Append) (bool, error) { return false, nil })},
		{"append", "broken", appends(func(cluster.Append) (bool, error) { return false, cluster.ErrClientBroken })},
		{"spread", "are the nodes connected", func(f *fake) { f.ledger = &ledger{} }},
		{"invalid", "holds the invalid append", appends(func(cluster.Append) (bool, error) { return true, nil })},
		{"tags", "refused", appends(func(a cluster.Append) (bool, error) { return !a.Invalid, cluster.ErrRefused })},
		{"tags", "nobody appended", blocks(func(b *cluster.Block) { b.Tags = append(b.Tags, "coinbase") })},
		{"tags", "twice", blocks(func(b *cluster.Block) { b.Tags = append(b.Tags, b.Tags...) })},
		{"content", "work 2", blocks(func(b *cluster.Block) { b.Work = big.NewInt(2) })},
		{"cancel", "still running", func(f *fake) {
			f.onHead = func(ctx context.Context) error {
				if ctx.Err() != nil {
					time.Sleep(time.Minute)
				}
				return nil
			}
		}},
	} {
		t.Run(c.step+" "+c.text, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				shared := &ledger{}
				second := &fake{ledger: shared}
				c.spoil(second)
				var last Result
				err := check(t.Context(), subject{
					Description: cluster.Description{Claim: cluster.Claim{Criterion: "SC"}, Pace: cluster.Pace{Block: time.Second, Append: 5 * time.Second}},
					Deployment:  pair{},
					Clients:     map[string]cluster.Client{"n1": &fake{ledger: shared}, "n2": second},
				}, func(r Result) { last = r })
				if c.step == "" {
					if err != nil || last.Step != "leader" || last.Skipped == "" {
						t.Errorf("a correct adapter ended at %+v with %v", last, err)
					}
				} else if last.Step != c.step || !strings.Contains(fmt.Sprint(err), c.text) {
					t.Errorf("got %v, want step %s and %q", err, c.step, c.text)
				}
				time.Sleep(time.Minute) // lets the stuck call end
			})
		})
	}
}

// mint hands out coins that a fork has taken back, and then good ones.
type mint struct {
	*fake
	lost, given int
}

func (m *mint) Coin(context.Context) (string, error) {
	if m.given++; m.given <= m.lost {
		return "lost", nil
	}
	return fmt.Sprintf("%p/%d", m, m.given), nil
}

func TestACoinThatAForkTookBackIsNoDefect(t *testing.T) {
	for lost, want := range map[int]string{1: "<nil>", 1000: `neither append that spends "lost"`} {
		synctest.Test(t, func(t *testing.T) {
			var spent sync.Map
			node := &fake{ledger: &ledger{}, onAppend: func(a cluster.Append) (bool, error) {
				if _, again := spent.LoadOrStore(a.Coin, true); a.Coin == "lost" || a.Coin != "" && again {
					return false, cluster.ErrRefused
				}
				return !a.Invalid, nil
			}}
			err := check(t.Context(), subject{
				Description:  cluster.Description{Pace: cluster.Pace{Block: time.Second, Append: 5 * time.Second}},
				Deployment:   pair{},
				Clients:      map[string]cluster.Client{"n1": &mint{fake: node, lost: lost}, "n2": &mint{fake: node}},
				DoubleSpends: true,
			}, func(Result) {})
			if !strings.Contains(fmt.Sprint(err), want) {
				t.Errorf("with %d lost coins: got %v, want %s", lost, err, want)
			}
		})
	}
}

// teller is a fake with a bank. Its reopens and its salt are defects.
type teller struct {
	*fake
	calls   *sync.Map
	reopens bool
	salt    string
}

func (c teller) Append(ctx context.Context, a cluster.Append) error {
	c.calls.Store(a.Tag, a.Call)
	return c.fake.Append(ctx, a)
}

func (c teller) Ask(_ context.Context, q app.Query) (app.Answer, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	balances, open := make([]int64, app.Accounts), false
	for _, tag := range c.tags[:q.Height] {
		stored, _ := c.calls.Load(tag)
		if call := stored.(app.Call); call.Op == app.Open && (!open || c.reopens) {
			balances, open = []int64{100, 100, 100, 100, 100}, true
		} else if call.Op == app.Transfer && balances[call.From] >= call.Value {
			balances[call.From], balances[call.To] = balances[call.From]-call.Value, balances[call.To]+call.Value
		}
	}
	return app.Answer{State: fmt.Sprint(balances, c.salt), Values: balances}, nil
}

func TestTheStateAndTheBankAreTested(t *testing.T) {
	for want, second := range map[string]teller{"<nil>": {}, "step state": {salt: "its own"}, "step bank: n2: it gives the balances": {reopens: true}} {
		synctest.Test(t, func(t *testing.T) {
			first := teller{fake: &fake{ledger: &ledger{}}, calls: &sync.Map{}}
			second.fake, second.calls = first.fake, first.calls
			err := check(t.Context(), subject{
				Description: cluster.Description{Application: cluster.Application{Queries: []app.Kind{app.State}}, Pace: cluster.Pace{Block: time.Second, Append: time.Second}},
				Deployment:  pair{}, Clients: map[string]cluster.Client{"n1": first, "n2": second}, Bank: true,
			}, func(Result) {})
			if !strings.HasPrefix(fmt.Sprint(err), want) {
				t.Errorf("got %v, want %s", err, want)
			}
		})
	}
}
