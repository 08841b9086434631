package docker_test

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/internal/testkit/livetest"
)

// The test binary is also the node: a program that measures its links by itself,
// so that these tests do not take the sidecar's word for a fault's effect.
const (
	puppet    = "puppet"
	orderPort = 7000
	echoPort  = 7001
	otherPort = 7002
)

func TestMain(m *testing.M) {
	switch filepath.Base(os.Args[0]) {
	case puppet:
		servePuppet()
	case beater:
		beat()
	case scribe:
		serveScribe()
	}
	os.Exit(m.Run())
}

func servePuppet() {
	starts, _ := os.ReadFile("starts")
	_ = os.WriteFile("starts", append(starts, 'x'), 0o600)
	fmt.Println("puppet started")
	listen := func(port int, serve func(net.Conn)) {
		l, _ := net.Listen("tcp", fmt.Sprint(":", port))
		for {
			conn, _ := l.Accept()
			go serve(conn)
		}
	}
	for _, port := range []int{echoPort, otherPort} {
		go listen(port, func(conn net.Conn) { _, _ = io.Copy(conn, conn) })
	}
	var received atomic.Int64
	udp, _ := net.ListenPacket("udp", fmt.Sprint(":", echoPort))
	go func() {
		for {
			_, _, _ = udp.ReadFrom(make([]byte, 1))
			received.Add(1)
		}
	}()
	held := map[string]net.Conn{}
	listen(orderPort, func(conn net.Conn) {
		defer conn.Close()
		var order, addr string
		_, _ = fmt.Fscanln(conn, &order, &addr)
		switch order {
		case "starts":
			fmt.Fprintln(conn, len(starts)+1)
		case "exit":
			os.Exit(7)
		case "received":
			fmt.Fprintln(conn, received.Swap(0))
		case "send":
			to, _ := net.Dial("udp", addr)
			for range 400 {
				_, _ = to.Write([]byte{0})
				time.Sleep(200 * time.Microsecond)
			}
			fmt.Fprintln(conn, 400)
		case "echo":
			fmt.Fprintln(conn, echo(held, addr))
		}
	})
}

// echo returns the microseconds of a round trip on a lasting connection, -1 if
// it timed out, or -2 if the connection broke.
func echo(held map[string]net.Conn, addr string) int64 {
	var err error
	if held[addr] == nil {
		held[addr], err = net.DialTimeout("tcp", addr, 2*time.Second)
	}
	began := time.Now()
	if conn := held[addr]; err == nil {
		_ = conn.SetDeadline(began.Add(2 * time.Second))
		if _, err = conn.Write([]byte{0}); err == nil {
			_, err = conn.Read(make([]byte, 1))
		}
	}
	if err == nil {
		return time.Since(began).Microseconds()
	}
	if delete(held, addr); os.IsTimeout(err) {
		return -1
	}
	return -2
}

// rig is three puppets: a, b and c.
type rig struct {
	hosting.Testbed
	*testing.T
}

func openTestbed(t *testing.T, runtime hosting.Runtime) hosting.Testbed {
	t.Helper()
	testbed, err := runtime.Open(t.Context(), hosting.Request{Source: cluster.Source{Self: true, Programs: []string{puppet}}, Progress: func(string) {}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := testbed.Close(context.Background()); err != nil {
			t.Error(err)
		}
	})
	var nodes []cluster.Node
	for _, name := range []string{"a", "b", "c"} {
		nodes = append(nodes, cluster.Node{Name: name, Command: []string{puppet}})
	}
	if err := testbed.Launch(t.Context(), nodes); err != nil {
		t.Fatal(err)
	}
	for _, n := range nodes {
		rig{testbed, t}.ask(n.Name, "starts")
	}
	return testbed
}

func (r rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r rig) try(ctx context.Context, node, order string) (int, error) {
	conn, err := r.Dial(ctx, node, orderPort)
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	fmt.Fprintln(conn, order)
	line, err := bufio.NewReader(conn).ReadString('\n')
	if err != nil {
		return 0, err
	}
	return strconv.Atoi(strings.TrimSpace(line))
}

// ask goes through the tunnel, so every use shows that the clients were spared.
func (r rig) ask(node, order string) (answer int) {
	r.Helper()
	ctx, cancel := context.WithTimeout(r.Context(), 30*time.Second)
	defer cancel()
	r.must(clock.Retry(ctx, func(ctx context.Context) (err error) {
		answer, err = r.try(ctx, node, order)
		return err
	}))
	return answer
}

func (r rig) silent(node string) bool {
	ctx, cancel := context.WithTimeout(r.Context(), 300*time.Millisecond)
	defer cancel()
	_, err := r.try(ctx, node, "starts")
	return err != nil
}

func (r rig) address(node string, port int) string {
	return fmt.Sprint(r.Address(int(node[0]-'a')), ":", port)
}

func (r rig) wantArrivals(from, to string, least, most int) {
	r.Helper()
	r.ask(from, "send "+r.address(to, echoPort))
	got := r.ask(to, "received")
	for range 20 { // the last ones may still be in the socket
		if got >= least {
			break
		}
		time.Sleep(50 * time.Millisecond)
		got += r.ask(to, "received")
	}
	if r.Logf("%d of 400 packets from %s to %s", got, from, to); got < least || got > most {
		r.Errorf("want %d to %d", least, most)
	}
}

func (r rig) echo(from, to string, port int) time.Duration {
	return time.Duration(r.ask(from, "echo "+r.address(to, port))) * time.Microsecond
}

func (r rig) impair(rules ...hosting.Rule) { r.must(r.SetRules(r.Context(), "b", rules)) }

func (r rig) losing(share float64, least, most int) {
	before, err := r.Touched(r.Context(), "b")
	r.must(err)
	r.impair(hosting.Rule{From: "a", Drop: share})
	r.wantArrivals("a", "b", least, most)
	r.wantArrivals("b", "a", 400, 400)
	r.wantArrivals("c", "b", 400, 400)
	r.impair()
	r.wantArrivals("a", "b", 400, 400)
	if after, err := r.Touched(r.Context(), "b"); err != nil || int(after-before) < 400-most {
		r.Errorf("the counters rose by %d (%v)", after-before, err)
	}
}

func (r rig) restarts(end func(context.Context, string) error, wantStarts int) {
	// A puppet has no shutdown of its own.
	err := end(r.Context(), "c")
	if stop, ok := errors.AsType[*hosting.UncleanStop](err); !ok || !stop.Abrupt {
		r.must(err)
	}
	if !r.silent("c") || r.echo("a", "c", otherPort) > 0 || r.echo("a", "b", otherPort) <= 0 {
		r.Error("want c gone, and only c")
	}
	r.must(r.Start(r.Context(), "c"))
	if got := r.ask("c", "starts"); got != wantStarts {
		r.Errorf("the disk has seen %d starts, want %d", got, wantStarts)
	}
	r.wantArrivals("a", "c", 400, 400)
}

func TestFaults(t *testing.T) {
	testbed := openTestbed(t, livetest.Engine(t).Runtime())
	run := func(kind string, test func(r rig)) {
		t.Run(kind, func(t *testing.T) {
			if err := testbed.Refuses(t.Context(), kind); err != nil {
				t.Skip(err)
			}
			test(rig{testbed, t})
		})
	}
	run("partition", func(r rig) { r.losing(1, 0, 0) })
	run("loss", func(r rig) { r.losing(0.3, 220, 340) }) // 280, give or take six deviations
	run("partition with the rules of the largest cluster", func(r rig) {
		r.impair(slices.Repeat([]hosting.Rule{{From: "a", Drop: 1, Ports: []int{echoPort}}}, 3*250)...)
		if _, err := r.Touched(r.Context(), "b"); err != nil || r.echo("a", "b", echoPort) > 0 {
			r.Errorf("want the port cut (%v)", err)
		}
		r.impair()
	})
	run("partition of a channel", func(r rig) {
		r.impair(hosting.Rule{From: "a", Drop: 1, Ports: []int{echoPort}})
		if r.echo("a", "b", echoPort) > 0 || r.echo("a", "b", otherPort) <= 0 {
			r.Error("want one port cut and the other open")
		}
		r.impair()
	})
	run("delay", func(r rig) {
		const delay, jitter = 500 * time.Millisecond, 100 * time.Millisecond
		r.impair(hosting.Rule{From: "a", Delay: delay, Jitter: jitter})
		slow, spared := r.echo("a", "b", echoPort), r.echo("c", "b", echoPort)
		r.impair()
		healed := r.echo("a", "b", echoPort)
		if r.Logf("delayed %s, spared %s, healed %s", slow, spared, healed); slow < delay-jitter || min(spared, healed) <= 0 || max(spared, healed) >= slow {
			r.Error("want only the first slow")
		}
	})
	run("a heal releases what a delay holds", func(r rig) {
		r.echo("a", "b", echoPort)
		r.impair(hosting.Rule{From: "a", Delay: time.Hour})
		var heal sync.WaitGroup
		heal.Go(func() {
			time.Sleep(100 * time.Millisecond)
			if err := r.SetRules(r.Context(), "b", nil); err != nil {
				r.Error(err)
			}
		})
		// Test packets are never sent again, as those of TCP would be.
		samples, err := r.TestLinks(r.Context(), []hosting.LinkTest{{From: "a", To: "b", Packets: 3}}, 3*time.Second)
		if heal.Wait(); err != nil || samples[0].Received != 3 {
			r.Errorf("got %+v, %v", samples, err)
		}
	})
	run("bandwidth", func(r rig) {
		// Of twenty packets that are sent at once, the middle one waits for at least half of them.
		burst := []hosting.LinkTest{{From: "a", To: "b", Packets: 20, Size: 1000}, {From: "c", To: "b", Packets: 20, Size: 1000}}
		r.impair(hosting.Rule{From: "a", Bandwidth: 10_000})
		samples, err := r.TestLinks(r.Context(), burst, 20*time.Second)
		if r.impair(); err != nil || samples[0].Received != 20 || samples[0].Transit < 500*time.Millisecond || samples[1].Transit >= samples[0].Transit {
			r.Errorf("got %+v, %v", samples, err)
		}
	})
	run("reset", func(r rig) {
		r.echo("a", "b", otherPort)
		r.impair(hosting.Rule{From: "a", Reset: true})
		if r.echo("a", "b", otherPort) != -2*time.Microsecond || r.echo("c", "b", echoPort) <= 0 {
			r.Error("want the open connection from a broken, and c's spared")
		}
		if r.impair(); r.echo("a", "b", otherPort) <= 0 {
			r.Error("no connection after the heal")
		}
	})
	run("pause", func(r rig) {
		r.must(r.Pause(r.Context(), "c"))
		if !r.silent("c") || r.ask("a", "starts") != 1 {
			r.Error("want c silent, and only c")
		}
		if r.must(r.Resume(r.Context(), "c")); r.ask("c", "starts") != 1 {
			r.Error("want the same process back")
		}
	})
	run("kill", func(r rig) { r.restarts(r.Kill, 2) })
	run("stop", func(r rig) { r.restarts(r.Stop, 3) })
	run("wipe", func(r rig) {
		r.restarts(func(ctx context.Context, node string) error {
			r.must(r.Kill(ctx, node))
			return r.Wipe(ctx, node)
		}, 1)
		var log strings.Builder
		if r.must(r.Log(r.Context(), "c", &log)); strings.Count(log.String(), "puppet started") != 4 {
			r.Errorf("the log lost a life:\n%s", &log)
		}
	})
	run("exit", func(r rig) {
		before := time.Now()
		_, _ = r.try(r.Context(), "a", "exit")
		if got := <-r.Exits(); got != (hosting.Exit{Node: "a", Status: 7, At: got.At}) || got.At.Before(before) {
			r.Errorf("got %+v; only a has ended by itself", got)
		}
		for name, strike := range map[string]func(context.Context, string) error{"kill": r.Kill, "stop": r.Stop, "pause": r.Pause} {
			if err := strike(r.Context(), "a"); !errors.Is(err, hosting.ErrEnded) {
				r.Errorf("a %s of a node that has ended gave %v", name, err)
			}
		}
	})
}

func TestTwoRunsDoNotMeetAndCleanSparesBoth(t *testing.T) {
	engine := livetest.Engine(t)
	first, second := rig{openTestbed(t, engine.Runtime()), t}, rig{openTestbed(t, engine.Runtime()), t}
	if first.Subnet().Overlaps(second.Subnet()) || first.ask("a", "echo "+second.address("a", echoPort)) > 0 {
		t.Error("one run reaches the other")
	}
	if swept, err := engine.Clean(t.Context()); err != nil || swept.LiveRuns < 2 {
		t.Errorf("got %+v, %v", swept, err)
	}
	if first.echo("a", "b", echoPort) <= 0 || second.echo("a", "b", echoPort) <= 0 {
		t.Error("a live run was harmed")
	}
}
