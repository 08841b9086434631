// Package execclient lets a program in any language be a node's client. The
// protocol is in docs/exec-protocol.md.
package execclient

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/cluster"
)

// Format is the version of the protocol.
const Format = 1

// Config says how to start the program of one node.
type Config struct {
	Node    string
	Command []string
	Dir     string
	// Env holds more KEY=value pairs for it.
	Env []string
	// Dial connects to the node's RPC.
	Dial func(context.Context) (net.Conn, error)
	// Timeout bounds the wait for one answer.
	Timeout time.Duration
}

// Client sends one request at a time. Once the program has broken the protocol,
// every call fails with cluster.ErrClientBroken: nothing it says later can be
// trusted to answer the right request.
type Client struct {
	config  Config
	relay   *relay
	program *program
	closed  func() error
	// turn is held from a request to its answer, and guards the fields below.
	turn   chan struct{}
	lastID int
	broken error
}

// Start starts the program.
func Start(config Config) (*Client, error) {
	relay, err := listen(config.Dial)
	if err != nil {
		return nil, fmt.Errorf("open a local port for the client of %s: %w", config.Node, err)
	}
	program, err := launch(config.Command, config.Dir, append(slices.Clone(config.Env),
		"BTJEPSEN_NODE="+config.Node,
		"BTJEPSEN_ADDRESS="+relay.address(),
		fmt.Sprint("BTJEPSEN_FORMAT=", Format))...)
	if err != nil {
		relay.close()
		return nil, fmt.Errorf("%w: %w", cluster.ErrClientBroken, err)
	}
	c := &Client{config: config, relay: relay, program: program, turn: make(chan struct{}, 1)}
	c.closed = sync.OnceValue(func() error {
		relay.close()
		program.stop()
		return nil
	})
	return c, nil
}

// Close ends the program.
func (c *Client) Close() error { return c.closed() }

type request struct {
	ID      int      `json:"id"`
	Op      string   `json:"op"`
	Block   string   `json:"block,omitempty"`
	Tag     string   `json:"tag,omitempty"`
	Invalid bool     `json:"invalid,omitempty"`
	Coin    string   `json:"coin,omitempty"`
	Node    string   `json:"node,omitempty"`
	Power   *int     `json:"power,omitempty"`
	Call    app.Call `json:"call,omitzero"`
}

type answer struct {
	ID         int            `json:"id"`
	Head       string         `json:"head"`
	Block      *block         `json:"block"`
	Leader     string         `json:"leader"`
	Coin       string         `json:"coin"`
	OK         bool           `json:"ok"`
	Error      *string        `json:"error"`
	Refused    bool           `json:"refused"`
	Pruned     bool           `json:"pruned"`
	Validators map[string]int `json:"validators"`
	State      string         `json:"state"`
	Balances   []int64        `json:"balances"`
	// unsent says that the program answered without having turned to its node.
	unsent bool
}

type block struct {
	ID      string   `json:"id"`
	Parent  string   `json:"parent"`
	Score   *whole   `json:"score"`
	Work    *whole   `json:"work"`
	Tags    []string `json:"tags"`
	Invalid bool     `json:"invalid"`
}

// whole is an integer of any size, written as a number or a decimal string.
type whole big.Int

func (w *whole) UnmarshalJSON(text []byte) error {
	if n, ok := (*big.Int)(w).SetString(string(bytes.Trim(text, `"`)), 10); !ok || n.Sign() < 0 {
		return fmt.Errorf("%s is not a whole decimal number", text)
	}
	return nil
}

// Head implements cluster.Client.
func (c *Client) Head(ctx context.Context) (string, error) {
	a, err := c.call(ctx, request{Op: "head"})
	return a.Head, err
}

// Block implements cluster.Client.
func (c *Client) Block(ctx context.Context, id string) (cluster.Block, error) {
	a, err := c.call(ctx, request{Op: "block", Block: id})
	if err != nil {
		return cluster.Block{}, err
	}
	b := a.Block
	return cluster.Block{
		ID: b.ID, Parent: b.Parent, Score: (*big.Int)(b.Score), Work: (*big.Int)(b.Work), Tags: b.Tags, Invalid: b.Invalid,
	}, nil
}

// Append implements cluster.Client.
func (c *Client) Append(ctx context.Context, a cluster.Append) error {
	_, err := c.call(ctx, request{Op: "append", Tag: a.Tag, Invalid: a.Invalid, Coin: a.Coin, Call: a.Call})
	return err
}

// Ask implements cluster.Asker, for a state and for the bank's balances.
func (c *Client) Ask(ctx context.Context, q app.Query) (app.Answer, error) {
	r := request{Op: "state", Block: q.Block}
	if q.Kind == app.Values {
		r.Op = "balances"
	}
	a, err := c.call(ctx, r)
	return app.Answer{State: a.State, Values: a.Balances}, err
}

// Coin implements cluster.Spender.
func (c *Client) Coin(ctx context.Context) (string, error) {
	a, err := c.call(ctx, request{Op: "coin"})
	return a.Coin, err
}

// Mine asks for one block. It reports whether an error is a refusal, and not that of a node that is down.
func (c *Client) Mine(ctx context.Context) (refused bool, err error) {
	_, err = c.call(ctx, request{Op: "mine"})
	return errors.Is(err, cluster.ErrRefused) || errors.Is(err, cluster.ErrUnable), err
}

// Leader asks who leads, in the eyes of this client's node.
func (c *Client) Leader(ctx context.Context) (string, error) {
	a, err := c.call(ctx, request{Op: "leader"})
	return a.Leader, err
}

// Validators asks for the power of each validator, in the eyes of this client's node.
func (c *Client) Validators(ctx context.Context) (map[string]int, error) {
	a, err := c.call(ctx, request{Op: "validators"})
	return a.Validators, err
}

// SetPower asks this client's node to do its part in giving a node a power.
func (c *Client) SetPower(ctx context.Context, node string, power int) error {
	_, err := c.call(ctx, request{Op: "set_power", Node: node, Power: &power})
	return err
}

func (c *Client) call(ctx context.Context, r request) (answer, error) {
	if err := ctx.Err(); err != nil {
		return answer{}, err
	}
	select {
	case c.turn <- struct{}{}:
	case <-ctx.Done():
		return answer{}, ctx.Err()
	}
	var a answer
	done := make(chan error, 1)
	go func() {
		defer func() { <-c.turn }()
		if c.broken == nil {
			a, c.broken = c.exchange(ctx, r)
		}
		done <- c.broken
	}()
	select {
	case <-ctx.Done():
		return answer{}, ctx.Err()
	case err := <-done:
		switch {
		case err != nil:
			return answer{}, err
		case a.Error == nil:
			return a, nil
		case r.Op == "append" || r.Op == "mine":
			return answer{}, a.appendError()
		case a.Pruned:
			return answer{}, fmt.Errorf("%w: %s", cluster.ErrPruned, *a.Error)
		}
		return answer{}, errors.New(*a.Error)
	}
}

// unsentError is a cluster.ErrUnable in the program's own words.
type unsentError struct{ error }

func (unsentError) Is(target error) bool { return target == cluster.ErrUnable } //nolint:errorlint // This is the comparison itself.

func (a answer) appendError() error {
	err := errors.New(*a.Error)
	if a.unsent {
		err = unsentError{err}
	}
	if a.Refused {
		return cluster.Refused(err)
	}
	return err
}

// exchange outlives ctx, so that a late answer is never taken for the next one.
// Its errors are the program's fault.
func (c *Client) exchange(ctx context.Context, r request) (answer, error) {
	c.lastID++
	r.ID = c.lastID
	sent, _ := json.Marshal(r) // strings and numbers only

	// A paused node must not look like a hung program. So when the caller gives
	// up, or half the time has passed, the program loses its connections.
	patience, cancel := context.WithTimeout(ctx, c.config.Timeout/2)
	defer cancel()
	c.relay.serve(patience)
	used := c.relay.used.Load()
	line, err := c.program.ask(sent, c.config.Timeout)
	c.relay.serve(context.Background())

	var a answer
	if err == nil {
		if a, err = parse(line, r); err != nil {
			err = fmt.Errorf("gave a wrong answer: %w\nit answered: %s", err, line)
		}
	}
	if err != nil {
		return answer{}, fmt.Errorf("%w: the program %q of %s was sent %s and %w%s",
			cluster.ErrClientBroken, c.config.Command, c.config.Node, sent, err, c.program.stderr.describe())
	}
	a.unsent = c.relay.used.Load() == used
	return a, nil
}

func parse(line []byte, r request) (answer, error) {
	var a answer
	decoder := json.NewDecoder(bytes.NewReader(line))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&a); err != nil {
		return a, fmt.Errorf("not an answer (logs belong on standard error): %w", err)
	}
	switch {
	case len(bytes.TrimSpace(line[decoder.InputOffset():])) > 0:
		return a, errors.New("want one JSON object on a line")
	case a.ID != r.ID:
		return a, fmt.Errorf(`want "id": %d`, r.ID)
	case a.Error != nil && (a.OK || a.Head+a.Leader+a.Coin+a.State != "" || a.Block != nil || a.Validators != nil || a.Balances != nil):
		return a, errors.New(`want a result or "error", not both`)
	case a.Pruned && (a.Error == nil || r.Block == ""):
		return a, errors.New(`"pruned" goes with the "error" of a request that names a block`)
	case a.Error != nil:
		return a, nil
	case a.Refused:
		return a, errors.New(`"refused" needs an "error"`)
	case r.Op == "head" && a.Head == "":
		return a, errors.New(`want "head" or "error"`)
	case r.Op == "leader" && a.Leader == "":
		return a, errors.New(`want "leader" or "error"`)
	case r.Op == "coin" && a.Coin == "":
		return a, errors.New(`want "coin" or "error"`)
	case r.Op == "state" && a.State == "":
		return a, errors.New(`want "state" or "error"`)
	case r.Op == "balances" && len(a.Balances) != app.Accounts:
		return a, fmt.Errorf(`want %d "balances" or "error"`, app.Accounts)
	case r.Op == "validators" && len(a.Validators) == 0:
		return a, errors.New(`want "validators" or "error"`)
	case (r.Op == "append" || r.Op == "mine" || r.Op == "set_power") && !a.OK:
		return a, errors.New(`want "ok": true or "error"`)
	case r.Op == "block":
		return a, a.Block.check(r.Block)
	}
	return a, nil
}

func (b *block) check(id string) error {
	switch {
	case b == nil:
		return errors.New(`want "block" or "error"`)
	case b.ID != id:
		return errors.New("that is another block")
	case b.Parent == id:
		return errors.New("a block cannot be its own parent")
	case b.Work != nil && (*big.Int)(b.Work).Sign() == 0:
		return errors.New(`"work" must be above 0`)
	}
	return nil
}
