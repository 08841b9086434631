package execclient

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/cluster"
)

const asProgram = "be-the-client"

// TestMain turns the test binary into a client program that gives its arguments
// as answers, in order. A few words stand for misbehaviour instead.
func TestMain(m *testing.M) {
	if len(os.Args) < 2 || os.Args[1] != asProgram {
		os.Exit(m.Run())
	}
	requests := bufio.NewScanner(os.Stdin)
	for i, reply := range os.Args[2:] {
		if !requests.Scan() {
			return
		}
		switch reply {
		case "die":
			fmt.Fprintln(os.Stderr, "Traceback: boom")
			os.Exit(7)
		case "hang":
			time.Sleep(time.Hour)
		case "flood":
			reply = strings.Repeat("x", maxLine+1)
		case "echo":
			quoted, _ := json.Marshal(requests.Text())
			reply = fmt.Sprintf(`{"id":%d,"error":%s}`, i+1, quoted)
		case "refuse-after-asking":
			conn, _ := net.Dial("tcp", os.Getenv("BTJEPSEN_ADDRESS"))
			said, _ := io.ReadAll(conn)
			reply = fmt.Sprintf(`{"id":%d,"error":"%s","refused":true}`, i+1, said)
		case "ask-node":
			conn, _ := net.Dial("tcp", os.Getenv("BTJEPSEN_ADDRESS"))
			said, _ := io.ReadAll(conn)
			reply = fmt.Sprintf(`{"id":%d,"head":"%s at %s"}`, i+1, said, os.Getenv("BTJEPSEN_NODE"))
		}
		fmt.Println(reply)
	}
	_, _ = io.Copy(io.Discard, os.Stdin)
}

// start runs the program against a node that behaves as serve does.
func start(t *testing.T, timeout time.Duration, serve func(net.Conn), replies ...string) *Client {
	t.Helper()
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	c, err := Start(Config{
		Node: "n1", Command: append([]string{self, asProgram}, replies...), Timeout: timeout,
		Dial: func(context.Context) (net.Conn, error) {
			near, far := net.Pipe()
			go serve(far)
			return near, nil
		},
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close() })
	return c
}

func TestFormat1(t *testing.T) {
	c := start(t, time.Minute, nil, "echo", "echo", "echo", "echo",
		`{"id":5,"head":"b"}`,
		"\r\n"+`{"block":{"id":"b","parent":"a","score":"18446744073709551616","work":2,"tags":["t1"],"invalid":true},"id":6}`+"\r",
		`{"id":7,"ok":true}`, `{"id":8,"error":"full","refused":true}`, `{"id":9,"error":"timeout"}`)
	ctx := t.Context()
	_, headErr := c.Head(ctx)
	_, blockErr := c.Block(ctx, "b")
	sent := errors.Join(headErr, blockErr, c.Append(ctx, cluster.Append{Tag: "t1"}), c.Append(ctx, cluster.Append{Tag: "t2", Invalid: true}))
	if want := `{"id":1,"op":"head"}
{"id":2,"op":"block","block":"b"}
{"id":3,"op":"append","tag":"t1"}
{"id":4,"op":"append","tag":"t2","invalid":true}`; sent.Error() != want {
		t.Errorf("sent:\n%v", sent)
	}
	if head, err := c.Head(ctx); head != "b" || err != nil {
		t.Errorf("head: %q, %v", head, err)
	}
	if b, err := c.Block(ctx, "b"); err != nil || fmt.Sprintln(b.ID, b.Parent, b.Score, b.Work, b.Tags, b.Invalid) != "b a 18446744073709551616 2 [t1] true\n" {
		t.Errorf("block: %+v, %v", b, err)
	}
	if err := c.Append(ctx, cluster.Append{Tag: "t3"}); err != nil {
		t.Error(err)
	}
	if err := c.Append(ctx, cluster.Append{Tag: "t4"}); !errors.Is(err, cluster.ErrRefused) {
		t.Errorf("a refusal gave %v", err)
	}
	if err := c.Append(ctx, cluster.Append{Tag: "t5"}); err == nil || errors.Is(err, cluster.ErrRefused) || errors.Is(err, cluster.ErrClientBroken) {
		t.Errorf("an unknown outcome gave %v", err)
	}
}

func TestMisbehaviourBreaksTheClientForGood(t *testing.T) {
	for reply, want := range map[string]string{
		"die":                     "ended (exit status 7)\nits standard error ends:\nTraceback: boom",
		"hang":                    "gave no answer in 300ms",
		"flood":                   "above 16 MiB",
		"connecting\x1b[2J":       "it answered: connecting\x1b[2J",
		`{"id":9,"error":"x"}`:    `want "id": 1`,
		`{"id":1}`:                `want "block" or "error"`,
		`{"id":1,"error":"x"} {}`: "one JSON object",
		`{"id":1,"refused":true}`: `needs an "error"`,

		`{"id":1,"error":"x","block":{"id":"b"}}`:   "not both",
		`{"id":1,"block":{"id":"c"}}`:               "another block",
		`{"id":1,"block":{"id":"b","parent":"b"}}`:  "its own parent",
		`{"id":1,"block":{"id":"b","parnet":"a"}}`:  `unknown field "parnet"`,
		`{"id":1,"block":{"id":"b","score":1.5}}`:   "not a whole decimal number",
		`{"id":1,"block":{"id":"b","work":0}}`:      "above 0",
		`{"id":1,"block":{"id":"b","tags":"t1,t"}}`: "not an answer",
	} {
		t.Run(want, func(t *testing.T) {
			t.Parallel()
			timeout := time.Minute
			if reply == "hang" {
				timeout = 300 * time.Millisecond
			}
			c := start(t, timeout, nil, reply, `{"id":2,"head":"b"}`)
			if _, err := c.Block(t.Context(), "b"); !errors.Is(err, cluster.ErrClientBroken) || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v", err)
			}
			if _, err := c.Head(t.Context()); !errors.Is(err, cluster.ErrClientBroken) {
				t.Errorf("the next call gave %v", err)
			}
		})
	}
}

func TestAPausedNodeDoesNotBreakTheClient(t *testing.T) {
	ctx, giveUp := context.WithCancel(t.Context())
	c := start(t, time.Minute, func(conn net.Conn) {
		if ctx.Err() == nil {
			giveUp() // and never answer
			return
		}
		fmt.Fprint(conn, "b")
		conn.Close()
	}, "ask-node", "ask-node")
	if _, err := c.Head(ctx); errors.Is(err, cluster.ErrClientBroken) {
		t.Fatal(err)
	}
	if head, err := c.Head(t.Context()); head != "b at n1" || err != nil {
		t.Errorf("after the pause: %q, %v", head, err)
	}
}

func TestAMissingProgramIsNamed(t *testing.T) {
	_, err := Start(Config{Command: []string{"./absent-client"}, Dir: t.TempDir()})
	if !errors.Is(err, cluster.ErrClientBroken) || !strings.Contains(err.Error(), "absent-client") {
		t.Errorf("got %v", err)
	}
}

func TestARefusalWithoutAskingTheNodeIsTheClients(t *testing.T) {
	node := func(conn net.Conn) {
		fmt.Fprint(conn, "pool is full")
		conn.Close()
	}
	c := start(t, time.Minute, node, `{"id":1,"error":"no key","refused":true}`, "refuse-after-asking")
	for _, unable := range []bool{true, false} {
		if err := c.Append(t.Context(), cluster.Append{Tag: "t1"}); !errors.Is(err, cluster.ErrRefused) || errors.Is(err, cluster.ErrUnable) != unable {
			t.Errorf("got %v; want a refusal, and unable = %v", err, unable)
		}
	}
}

func TestMineAndLeader(t *testing.T) {
	c := start(t, time.Minute, func(conn net.Conn) { _ = conn.Close() },
		`{"id":1,"ok":true}`, "refuse-after-asking", `{"id":3,"error":"unknown op"}`, `{"id":4,"leader":"n2"}`, `{"id":5,"ok":true}`)
	for _, want := range []bool{false, true, true} {
		if refused, err := c.Mine(t.Context()); refused != want || (err != nil) != want {
			t.Errorf("got %t, %v", refused, err)
		}
	}
	if leader, err := c.Leader(t.Context()); leader != "n2" || err != nil {
		t.Errorf("got %q, %v", leader, err)
	}
	if _, err := c.Leader(t.Context()); !errors.Is(err, cluster.ErrClientBroken) {
		t.Errorf("an answer without a leader gave %v", err)
	}
}

func TestACoinIsNamedAndSpent(t *testing.T) {
	c := start(t, time.Minute, nil, `{"id":1,"coin":"key 7"}`, "echo", `{"id":3,"ok":true}`)
	coin, err := c.Coin(t.Context())
	sent := c.Append(t.Context(), cluster.Append{Tag: "d1", Coin: coin})
	if want := `{"id":2,"op":"append","tag":"d1","coin":"key 7"}`; err != nil || sent.Error() != want {
		t.Errorf("got %v, and sent %v", err, sent)
	}
	if _, err := c.Coin(t.Context()); !errors.Is(err, cluster.ErrClientBroken) {
		t.Errorf("an answer without a coin gave %v", err)
	}
}

func TestTheApplication(t *testing.T) {
	c := start(t, time.Minute, nil, "echo", "echo", "echo",
		`{"id":4,"state":"s"}`, `{"id":5,"balances":[1,2,3,4,5]}`, `{"id":6,"error":"gone","pruned":true}`, `{"id":7,"balances":[1]}`)
	ctx, state, balances := t.Context(), app.Query{Kind: app.State, Block: "b"}, app.Query{Kind: app.Values, Block: "b", To: app.Accounts}
	_, stateErr := c.Ask(ctx, state)
	_, balancesErr := c.Ask(ctx, balances)
	sent := errors.Join(stateErr, balancesErr, c.Append(ctx, cluster.Append{Tag: "c1", Call: app.Call{Op: app.Transfer, From: 1, To: 3, Value: 60}}))
	if want := `{"id":1,"op":"state","block":"b"}
{"id":2,"op":"balances","block":"b"}
{"id":3,"op":"append","tag":"c1","call":{"op":"transfer","from":1,"to":3,"value":60}}`; sent.Error() != want {
		t.Errorf("sent:\n%v", sent)
	}
	if a, err := c.Ask(ctx, state); a.State != "s" || err != nil {
		t.Errorf("state: %+v, %v", a, err)
	}
	if a, err := c.Ask(ctx, balances); fmt.Sprint(a.Values) != "[1 2 3 4 5]" || err != nil {
		t.Errorf("balances: %+v, %v", a, err)
	}
	if _, err := c.Ask(ctx, state); !errors.Is(err, cluster.ErrPruned) {
		t.Errorf("a pruned state gave %v", err)
	}
	if _, err := c.Ask(ctx, balances); !errors.Is(err, cluster.ErrClientBroken) {
		t.Errorf("too few balances gave %v", err)
	}
}
