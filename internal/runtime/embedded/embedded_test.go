package embedded_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/btjepsen/btjepsen/adapters/ref"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/refnode"
	"github.com/btjepsen/btjepsen/internal/runtime/embedded"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
)

// A pair is two prodigal nodes that mine only when told to.
type pair struct {
	hosting.Testbed
	t      *testing.T
	plan   cluster.Deployment
	n1, n2 *refnode.Client
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func withPair(t *testing.T, options cluster.Options, test func(*testing.T, pair)) {
	synctest.Test(t, func(t *testing.T) {
		system := ref.Systems()[0]
		testbed, err := embedded.New().Open(t.Context(), hosting.Request{Source: system.Describe().Source})
		check(t, err)
		plan, err := system.Plan(t.Context(), cluster.Setup{Host: testbed, Nodes: 2, Options: options})
		check(t, err)
		check(t, testbed.Launch(t.Context(), plan.Nodes()))
		defer func() { check(t, testbed.Close(context.Background())) }()
		synctest.Wait()
		client := func(node string) *refnode.Client {
			c, err := plan.Client(node)
			check(t, err)
			return c.(*refnode.Client)
		}
		test(t, pair{testbed, t, plan, client("n1"), client("n2")})
	})
}

func (p pair) head(c *refnode.Client) string {
	p.t.Helper()
	head, err := c.Head(p.t.Context())
	check(p.t, err)
	return head
}

// mine makes one block at n1.
func (p pair) mine() string {
	p.t.Helper()
	before := p.head(p.n1)
	for p.head(p.n1) == before {
		check(p.t, p.n1.Draw(p.t.Context()))
	}
	return p.head(p.n1)
}

// spread makes a block at n1 and says whether n2 has it after a wait.
func (p pair) spread(wait time.Duration) bool {
	p.t.Helper()
	head := p.mine()
	time.Sleep(wait)
	return p.head(p.n2) == head
}

func (p pair) events(c *refnode.Client) (kinds []string) {
	p.t.Helper()
	events, err := c.Events(p.t.Context())
	check(p.t, err)
	for _, e := range events {
		kinds = append(kinds, e.Kind+" "+e.Block.ID)
	}
	return kinds
}

func TestRulesActOnBlocksAndTestPacketsAlike(t *testing.T) {
	const wait = 300 * time.Millisecond
	for name, c := range map[string]struct {
		rule            hosting.Rule
		spreads         bool
		least, most     int
		transit         time.Duration
		connects, spare bool
	}{
		"cut":        {rule: hosting.Rule{Drop: 1}},
		"other port": {rule: hosting.Rule{Drop: 1, Ports: []int{refnode.OraclePort}}, spreads: true, spare: true},
		"loss":       {rule: hosting.Rule{Drop: 0.3}, spreads: true, least: 55, most: 85, connects: true},
		"delay":      {rule: hosting.Rule{Delay: 2 * wait}, least: 100, most: 100, transit: 2 * wait, connects: true},
		"reset":      {rule: hosting.Rule{Reset: true}, least: 100, most: 100},
	} {
		t.Run(name, func(t *testing.T) {
			withPair(t, nil, func(t *testing.T, p pair) {
				if !p.spread(wait) {
					t.Fatal("a block did not cross a sound link")
				}
				c.rule.From = "n1"
				check(t, p.SetRules(t.Context(), "n2", []hosting.Rule{c.rule}))
				if got := p.spread(wait); got != c.spreads {
					t.Errorf("block arrived = %v", got)
				}
				samples, err := p.TestLinks(t.Context(), []hosting.LinkTest{
					{From: "n1", To: "n2", Packets: 100, Connect: true}, {From: "n2", To: "n1", Packets: 100},
				}, time.Second)
				check(t, err)
				s := samples[0]
				if s.Received < c.least || s.Received > c.most || s.Connected != c.connects ||
					s.Transit.Round(10*time.Millisecond) != c.transit || samples[1].Received != 100 {
					t.Errorf("samples = %+v", samples)
				}
				for range 50 {
					p.spread(time.Millisecond) // so many that a loss cannot spare them all
				}
				touched, err := p.Touched(t.Context(), "n2")
				check(t, err)
				if (touched == 0) != c.spare {
					t.Errorf("touched = %d", touched)
				}
				check(t, p.SetRules(t.Context(), "n2", nil))
				time.Sleep(time.Second)
				if p.head(p.n1) != p.head(p.n2) {
					t.Error("n2 did not catch up after the heal")
				}
			})
		})
	}
}

func TestBlocksAndEventsSurviveAKillButNotAWipe(t *testing.T) {
	withPair(t, nil, func(t *testing.T, p pair) {
		ctx := t.Context()
		made := func(id string) []string { return []string{"send " + id, "receive " + id, "update " + id} }
		check(t, p.Stop(ctx, "n2"))
		first := p.mine()
		if diff := cmp.Diff(made(first), p.events(p.n1)); diff != "" {
			t.Error(diff)
		}
		second := p.mine()
		if p.Wipe(ctx, "n1") == nil || p.Start(ctx, "n1") == nil {
			t.Error("wiped or started a running node")
		}
		check(t, p.Kill(ctx, "n1"))
		// The first try meets a connection that was open, so its outcome is unknown.
		for _, refused := range []bool{false, true} {
			if err := p.n1.Append(ctx, cluster.Append{Tag: "a"}); err == nil || errors.Is(err, cluster.ErrRefused) != refused {
				t.Errorf("append at a dead node: %v", err)
			}
		}
		check(t, p.Start(ctx, "n1"))
		synctest.Wait()
		if diff := cmp.Diff(made(second), p.events(p.n1)); diff != "" || p.head(p.n1) != second {
			t.Errorf("after the kill: head %s, events %s", p.head(p.n1), diff)
		}

		check(t, p.Kill(ctx, "n1"))
		check(t, p.Wipe(ctx, "n1"))
		check(t, p.Start(ctx, "n1"))
		synctest.Wait()
		if _, err := p.n1.Block(ctx, first); err == nil {
			t.Error("a block survived the wipe")
		}
		if diff := cmp.Diff(made(p.mine()), p.events(p.n1)); diff != "" {
			t.Errorf("after the wipe: %s", diff)
		}
		if len(p.Exits()) > 0 {
			t.Errorf("a kill was reported as an exit: %+v", <-p.Exits())
		}
	})
}

func TestAPausedNodeIsSilentAndThenGoesOn(t *testing.T) {
	withPair(t, nil, func(t *testing.T, p pair) {
		check(t, p.Pause(t.Context(), "n2"))
		head := p.mine()
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if _, err := p.n2.Head(ctx); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("read at a paused node: %v", err)
		}
		check(t, p.Resume(t.Context(), "n2"))
		time.Sleep(time.Second)
		if p.head(p.n2) != head {
			t.Error("n2 did not go on")
		}
		check(t, p.Pause(t.Context(), "n2")) // Close must end it all the same
	})
}

func TestMessageFaults(t *testing.T) {
	for _, c := range []struct {
		fault   cluster.MessageFault
		arrive  []int
		touched int
	}{
		{cluster.MessageFault{Kind: "drop", Share: 1}, nil, 3},
		{cluster.MessageFault{Kind: "drop-one", Nth: 2}, []int{0, 2}, 1},
		{cluster.MessageFault{Kind: "delay", Share: 1, Delay: time.Hour}, nil, 3},
		{cluster.MessageFault{Kind: "duplicate", Share: 1}, []int{0, 1, 2}, 3},
		{cluster.MessageFault{Kind: "reorder", Share: 1}, []int{1, 0}, 1},
	} {
		t.Run(c.fault.Kind, func(t *testing.T) {
			withPair(t, cluster.Options{"catchup": "off"}, func(t *testing.T, p pair) {
				faulter := p.plan.(cluster.MessageFaulter)
				_, err := faulter.SetMessageFault(t.Context(), "n2", c.fault)
				check(t, err)
				order := map[string]int{}
				for i := range 3 {
					order["receive "+p.mine()] = i
				}
				time.Sleep(time.Second)
				var arrived []int
				for _, e := range p.events(p.n2) {
					if i, ok := order[e]; ok {
						arrived = append(arrived, i)
					}
				}
				touched, err := faulter.SetMessageFault(t.Context(), "n2", cluster.MessageFault{})
				if !cmp.Equal(arrived, c.arrive) || touched != c.touched || err != nil {
					t.Errorf("arrived %v, touched %d, error %v", arrived, touched, err)
				}
			})
		})
	}
}

func TestANodeThatEndsByItselfIsReported(t *testing.T) {
	testbed, err := embedded.New().Open(t.Context(), hosting.Request{Source: ref.Systems()[0].Describe().Source})
	check(t, err)
	check(t, testbed.Launch(t.Context(), []cluster.Node{{Name: "n1", Command: []string{refnode.Program}}}))
	exit := <-testbed.Exits()
	var log strings.Builder
	check(t, testbed.Log(t.Context(), "n1", &log))
	if exit != (hosting.Exit{Node: "n1", Status: 1, At: exit.At}) || exit.At.IsZero() || !strings.Contains(log.String(), refnode.ConfigFile) {
		t.Errorf("exit %+v, log %q", exit, &log)
	}
	if err := testbed.Pause(t.Context(), "n1"); !errors.Is(err, hosting.ErrEnded) {
		t.Errorf("its pause gave %v", err)
	}
	check(t, testbed.Resume(t.Context(), "n1"))
}

func TestOtherProgramsNeedDocker(t *testing.T) {
	for _, req := range []hosting.Request{
		{Source: cluster.Source{Programs: []string{"geth"}}},
		{Source: ref.Systems()[0].Describe().Source, Image: "x"},
	} {
		if _, err := embedded.New().Open(t.Context(), req); err == nil || !strings.Contains(err.Error(), "Docker") {
			t.Errorf("%+v: %v", req, err)
		}
	}
}
