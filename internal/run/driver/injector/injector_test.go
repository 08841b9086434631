package injector

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/run/recorder"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/nemesis"
)

// idleTestbed obeys every order and does nothing, so that all its links stay clear.
type idleTestbed struct {
	hosting.Testbed
	open map[string][]hosting.Connection
}

func (idleTestbed) Kill(context.Context, string) error                     { return nil }
func (idleTestbed) Start(context.Context, string) error                    { return nil }
func (idleTestbed) SetRules(context.Context, string, []hosting.Rule) error { return nil }
func (idleTestbed) Touched(context.Context, string) (uint64, error)        { return 0, nil }

func (idleTestbed) TestLinks(_ context.Context, tests []hosting.LinkTest, _ time.Duration) (samples []hosting.Sample, _ error) {
	for _, p := range tests {
		samples = append(samples, hosting.Sample{Received: p.Packets, Transit: time.Millisecond, Connected: p.Connect})
	}
	return samples, nil
}

func (b idleTestbed) Connections(_ context.Context, node string) ([]hosting.Connection, error) {
	return b.open[node], nil
}

func newInjector(testbed idleTestbed, ready func(context.Context, string) error) (*Injector, *bytes.Buffer) {
	var text bytes.Buffer
	names := []string{"a", "b", "c"}
	rec := recorder.New(history.NewWriter(&text, history.Header{System: "test", Nodes: names}), func(error) {})
	nodes := map[string]*recorder.Node{}
	for _, name := range names {
		nodes[name] = rec.Node(name, nil, recorder.NodeOptions{})
	}
	return New(Target{
		Testbed: testbed, Topology: nemesis.Topology{Nodes: names}, Recorder: rec, Nodes: nodes, Ready: ready, ReadAtOnce: func(context.Context, string) {},
		Channels: map[string][]int{"p2p": {7}}, LogTail: func(context.Context, string, string) string { return "last words" },
	}), &text
}

func TestAFaultOnLinksWithoutEffectIsNotRecorded(t *testing.T) {
	for _, kind := range []nemesis.Kind{nemesis.Partition, nemesis.Loss, nemesis.Delay, nemesis.Reset} {
		in, text := newInjector(idleTestbed{}, nil)
		_, err := in.Apply(t.Context(), nemesis.Fault{Kind: kind, Nodes: []string{"a"}})
		if err == nil || !strings.Contains(err.Error(), "did not take effect") || in.Effective() > 0 || strings.Contains(text.String(), "fault") {
			t.Errorf("%s: got %v and\n%s", kind, err, text)
		}
	}
}

func TestWhatBecomesOfARestartedNode(t *testing.T) {
	never := func(ctx context.Context, _ string) error {
		<-ctx.Done()
		return errors.New("nothing listens")
	}
	for name, c := range map[string]struct {
		ready         func(context.Context, string) error
		interrupt     bool
		line          string
		running       int
		harnessFailed bool
	}{
		"it answers":           {ready: func(context.Context, string) error { return nil }, line: `"f":"ready"`, running: 3},
		"it never answers":     {ready: never, line: `although it had 5s without a fault (nothing listens). Its log ends:\nlast words`, running: 2},
		"the run is stopped":   {ready: never, interrupt: true, line: `"f":"restart"`, running: 3, harnessFailed: true},
		"its client is broken": {ready: func(context.Context, string) error { return cluster.ErrClientBroken }, line: `"f":"restart"`, running: 3, harnessFailed: true},
	} {
		synctest.Test(t, func(t *testing.T) {
			in, text := newInjector(idleTestbed{}, c.ready)
			ctx, stop := context.WithCancel(t.Context())
			defer stop()
			if c.interrupt {
				time.AfterFunc(time.Second, stop)
			}
			_, err := in.Apply(ctx, nemesis.Fault{Kind: nemesis.Kill, Nodes: []string{"b"}})
			if err = errors.Join(err, in.HealAll(ctx)); err != nil {
				t.Fatal(err)
			}
			err = in.Settle(ctx, 5*time.Second)
			lines := slices.DeleteFunc(strings.Split(strings.TrimSpace(text.String()), "\n"), func(line string) bool { return strings.Contains(line, `"calm"`) })
			if (err != nil) != c.harnessFailed || len(in.Running()) != c.running || !strings.Contains(lines[len(lines)-1], c.line) {
				t.Errorf("%s: got %v, with %v running:\n%s", name, err, in.Running(), text)
			}
		})
	}
}

// lateTestbed finds that node b has ended.
type lateTestbed struct{ idleTestbed }

func (lateTestbed) Kill(_ context.Context, node string) error {
	if node == "b" {
		return hosting.ErrEnded
	}
	return nil
}

func TestANodeThatCrashesJustAsItIsStruckIsStillBlamed(t *testing.T) {
	in, text := newInjector(idleTestbed{}, nil)
	in.Testbed = lateTestbed{}
	f, err := in.Apply(t.Context(), nemesis.Fault{Kind: nemesis.Kill, Nodes: []string{"a", "b"}})
	if err != nil || !slices.Equal(f.Nodes, []string{"a"}) {
		t.Fatalf("struck %v: %v", f, err)
	}
	if err := in.Exited(t.Context(), hosting.Exit{Node: "b", Status: 2}); err != nil || !strings.Contains(text.String(), "b exited by itself") {
		t.Errorf("got %v and\n%s", err, text)
	}
}

// failingTestbed has disks on which ever more calls fail, and finds that node b has ended.
type failingTestbed struct {
	lateTestbed
	failed *atomic.Int64
}

func (s failingTestbed) DiskCounts(context.Context, string) (hosting.DiskCounts, error) {
	return hosting.DiskCounts{NoSpace: s.failed.Add(1)}, nil
}

func (s failingTestbed) SetDisk(ctx context.Context, node string, _ hosting.DiskFault) (hosting.DiskCounts, error) {
	return s.DiskCounts(ctx, node)
}

func TestAnExitOnAFullDiskIsExcusedHoweverLateItIsReported(t *testing.T) {
	for _, lag := range []time.Duration{0, 2 * dyingTime} {
		synctest.Test(t, func(t *testing.T) {
			in, text := newInjector(idleTestbed{}, func(context.Context, string) error { return nil })
			in.Testbed = failingTestbed{failed: new(atomic.Int64)}
			_, err := in.Apply(t.Context(), nemesis.Fault{Kind: nemesis.DiskFull, Nodes: []string{"b"}, Restart: true})
			exit := hosting.Exit{Node: "b", Status: 2, At: time.Now()}
			err = errors.Join(err, in.HealAll(t.Context()))
			time.Sleep(lag)
			err = errors.Join(err, in.Exited(t.Context(), exit), in.Settle(t.Context(), time.Second))
			if lines := text.String(); err != nil || strings.Contains(lines, `"f":"exit"`) || strings.Count(lines, `"f":"restart"`) != 1 || len(in.Running()) != 3 {
				t.Errorf("after %s: got %v, with %v running:\n%s", lag, err, in.Running(), lines)
			}
			exit.At = time.Now()
			if err := in.Exited(t.Context(), exit); err != nil || !strings.Contains(text.String(), "b exited by itself") {
				t.Errorf("after %s: a second exit gave %v and\n%s", lag, err, text)
			}
		})
	}
}

// crashing is a deployment whose nodes exit when they are given a fault on messages.
type crashing struct {
	cluster.Deployment
	in *Injector
}

func (d crashing) SetMessageFault(ctx context.Context, node string, _ cluster.MessageFault) (int, error) {
	return 0, errors.Join(errors.New("connection refused"), d.in.Exited(ctx, hosting.Exit{Node: node, Status: 2}))
}

func TestANodeThatCrashesUnderAFaultOnMessagesIsBlamed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, text := newInjector(idleTestbed{}, nil)
		in.Deployment = crashing{in: in}
		if _, err := in.Apply(t.Context(), nemesis.Fault{Kind: nemesis.MessageDrop, Nodes: []string{"b"}}); err != nil || !strings.Contains(text.String(), "b exited by itself") {
			t.Errorf("got %v and\n%s", err, text)
		}
	})
}

func TestAConnectionCrossesWhileBothEndsHoldIt(t *testing.T) {
	to := func(peer string, local, remote int) hosting.Connection {
		return hosting.Connection{Peer: peer, LocalPort: local, PeerPort: remote}
	}
	in, _ := newInjector(idleTestbed{open: map[string][]hosting.Connection{
		"a": {to("b", 100, 7), to("b", 101, 7), to("c", 102, 8)}, // b has given up the second
		"b": {to("a", 7, 100), to("c", 103, 7)},
		"c": {to("a", 8, 102), to("b", 7, 103)},
	}}, nil)
	for channel, want := range map[string]int{"": 2, "p2p": 1} {
		got, err := in.Crossing(t.Context(), nemesis.Fault{Kind: nemesis.Partition, Nodes: []string{"a"}, Channel: channel})
		if got != want || err != nil {
			t.Errorf("channel %q: got %d, %v; want %d", channel, got, err, want)
		}
	}
}
