package recorder_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/big"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/run/recorder"
)

// script is a client that answers with its heads in turn, and then keeps to the last.
type script struct {
	heads   []string
	onHead  func()
	refusal error
	// own replaces blocks; one without an id is not to be had.
	own map[string]cluster.Block
}

var blocks = map[string]cluster.Block{
	"g": {ID: "g"}, "a": {ID: "a", Parent: "g"}, "b": {ID: "b", Parent: "a", Tags: []string{"t1"}}, "c": {ID: "c", Parent: "b"},
	"x": {ID: "x", Parent: "a"}, "y": {ID: "y", Parent: "x"},
	"other-root": {ID: "other-root"}, "loop": {ID: "loop", Parent: "loop"}, "flat": {ID: "flat", Parent: "g", Score: new(big.Int)},
}

func (s *script) Head(context.Context) (string, error) {
	head := s.heads[0]
	if len(s.heads) > 1 {
		s.heads = s.heads[1:]
	}
	if s.onHead != nil {
		s.onHead()
	}
	return head, nil
}

func (s *script) Block(_ context.Context, id string) (cluster.Block, error) {
	b, replaced := s.own[id]
	switch {
	case !replaced:
		return blocks[id], nil
	case b.ID == "":
		return b, errors.New("pruned")
	}
	return b, nil
}

func (s *script) Append(context.Context, cluster.Append) error { return s.refusal }

type bench struct {
	text   bytes.Buffer
	rec    *recorder.Recorder
	node   *recorder.Node
	broken error
}

func newBench(client *script, patient bool) *bench {
	b := &bench{}
	b.rec = recorder.New(history.NewWriter(&b.text, history.Header{System: "test", Nodes: []string{"n"}}), func(err error) { b.broken = err })
	b.node = b.rec.Node("n", client, recorder.NodeOptions{})
	if patient {
		b.node.Dip = recorder.UsualDip
	}
	return b
}

func (b *bench) check(t *testing.T) *checker.Result {
	t.Helper()
	result, err := checker.Check(strings.NewReader(b.text.String()), checker.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func TestDips(t *testing.T) {
	for name, c := range map[string]struct {
		heads   []string
		patient bool
		want    checker.Status
		dips    int
	}{
		"a reorganisation":         {[]string{"b", "a", "a", "y"}, true, checker.Holds, 1},
		"one to an equal score":    {[]string{"b", "a", "x"}, true, checker.Holds, 1},
		"a slow one":               {slices.Concat([]string{"c"}, slices.Repeat([]string{"b"}, 40), slices.Repeat([]string{"a"}, 40), []string{"y"}), true, checker.Holds, 1},
		"one that goes to and fro": {slices.Concat([]string{"c"}, slices.Repeat([]string{"b", "a"}, 100), []string{"y"}), true, checker.Violated, 1},
		"a stale answer":           {[]string{"b", "a", "a", "c"}, true, checker.Violated, 1},
		"one from an old branch":   {[]string{"c", "x", "c"}, true, checker.Violated, 1},
		"raw":                      {[]string{"b", "a", "a", "y"}, false, checker.Violated, 0},
		"a fall that lasts":        {[]string{"b", "a"}, true, checker.Violated, 1},
	} {
		synctest.Test(t, func(t *testing.T) {
			b := newBench(&script{heads: c.heads}, c.patient)
			for range 3 {
				if err := b.node.Read(t.Context(), 0); err != nil {
					t.Fatal(err)
				}
			}
			if r := b.check(t); r.Properties[checker.LocalMonotonicRead].Status != c.want || r.Counts.Dips != c.dips {
				t.Errorf("%s:\n%s", name, &b.text)
			}
		})
	}
}

func TestALongDipSpansReadsAndDoesNotCoverMining(t *testing.T) {
	// The node stands at the last of these blocks. An x at the start is one that was known before the fall.
	for heads, want := range map[string]checker.Status{"c a a": checker.Holds, "c a x": checker.Violated, "x c a x": checker.Holds} {
		synctest.Test(t, func(t *testing.T) {
			b := newBench(&script{heads: slices.Concat(strings.Fields(heads), slices.Repeat([]string{heads[len(heads)-1:]}, 200), []string{"y"})}, true)
			b.node.Dip = 10 * time.Second
			for range 5 {
				ctx, cancel := context.WithTimeout(t.Context(), 3*time.Second)
				_ = b.node.Read(ctx, 0) // the history has the outcome
				cancel()
			}
			if b.check(t).Properties[checker.LocalMonotonicRead].Status != want {
				t.Errorf("four seconds at the end of %s:\n%s", heads, &b.text)
			}
		})
	}
}

func TestAnAnswerFromBeforeARestartIsNoRead(t *testing.T) {
	client := &script{heads: []string{"a", "g"}}
	b := newBench(client, false)
	client.onHead = func() {
		client.onHead = nil
		b.rec.Restart(1, []*recorder.Node{b.node})
	}
	if b.node.Read(t.Context(), 0) == nil || b.node.Read(t.Context(), 0) != nil {
		t.Error("want the first read to fail and the second to succeed")
	}
	if b.check(t).Properties[checker.LocalMonotonicRead].Status != checker.Holds {
		t.Errorf("a false alarm:\n%s", &b.text)
	}
}

func TestAppendOutcomes(t *testing.T) {
	for name, c := range map[string]struct {
		client script
		want   checker.Outcomes
	}{
		"shown":       {script{heads: []string{"a", "a", "c"}}, checker.Outcomes{OK: 1}},
		"only pooled": {script{heads: []string{"a"}}, checker.Outcomes{Info: 1}},
		"broken call": {script{refusal: errors.New("reset")}, checker.Outcomes{Info: 1}},
		"refused":     {script{refusal: cluster.Refused(errors.New("bad"))}, checker.Outcomes{Fail: 1}},
	} {
		synctest.Test(t, func(t *testing.T) {
			b := newBench(&c.client, false)
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			defer cancel()
			_ = b.node.Append(ctx, 0, cluster.Append{Tag: "t1"})
			if got := b.check(t).Counts.Appends; got != c.want {
				t.Errorf("%s: got %+v, want %+v", name, got, c.want)
			}
		})
	}
}

func TestANonsensicalChainBlamesTheClient(t *testing.T) {
	for _, head := range []string{"other-root", "loop", "flat", "unknown", ""} {
		b := newBench(&script{heads: []string{"a", head}}, false)
		_, _ = b.node.Read(t.Context(), 0), b.node.Read(t.Context(), 0)
		if reads := b.check(t).Counts.Reads; !errors.Is(b.broken, cluster.ErrClientBroken) || reads.OK != 1 {
			t.Errorf("head %q: broken = %v, reads %+v", head, b.broken, reads)
		}
	}
}

func TestANodesOwnCopyIsCompared(t *testing.T) {
	for want, own := range map[string]cluster.Block{
		"holds":                         blocks["b"],
		"violated: its tags are [t2]":   {ID: "b", Parent: "a", Tags: []string{"t2"}},
		`violated: its parent is "g"`:   {ID: "b", Parent: "g", Tags: []string{"t1"}},
		"violated: it scores 6, not 2":  {ID: "b", Parent: "a", Tags: []string{"t1"}, Work: big.NewInt(5)},
		"violated: it breaks":           {ID: "b", Parent: "a", Tags: []string{"t1"}, Invalid: true},
		`violated: it gave block "x"`:   blocks["x"],
		"unknown: 1 block of its chain": {},
	} {
		synctest.Test(t, func(t *testing.T) {
			client := &script{heads: []string{"c"}}
			b := newBench(client, false)
			first := b.node.Read(t.Context(), 0)
			client.own = map[string]cluster.Block{"b": own}
			if err := errors.Join(first, b.node.ReadCopy(t.Context(), 0, time.Second)); err != nil {
				t.Fatal(err)
			}
			got := b.check(t).Properties[checker.SameBlocks]
			if status, text, _ := strings.Cut(want, ": "); string(got.Status) != status || !strings.Contains(fmt.Sprint(got), text) {
				t.Errorf("got %+v, want %s", got, want)
			}
		})
	}
}

func TestOnlyACertainRefusalIsAFailure(t *testing.T) {
	for want, causes := range map[checker.Outcomes][]error{
		{Fail: 1}: {fmt.Errorf("wrapped: %w", cluster.Refused(io.EOF)), cluster.Unable(io.EOF)},
		{Info: 1}: {io.EOF, context.DeadlineExceeded, errors.New("refused"), cluster.ErrUnable, cluster.ErrClientBroken},
	} {
		for _, cause := range causes {
			b := newBench(&script{refusal: cause}, false)
			_ = b.node.Append(t.Context(), 0, cluster.Append{Tag: "t1"})
			if got := b.check(t).Counts.Appends; got != want || (b.node.Unable() != nil) != errors.Is(cause, cluster.ErrUnable) {
				t.Errorf("%v: got %+v, unable: %v", cause, got, b.node.Unable())
			}
		}
	}
}
