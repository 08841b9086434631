package history_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/big"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/btjepsen/btjepsen/history"
)

var oneNode = history.Header{System: "demo", Nodes: []string{"n"}}

func TestWriterWritesTheSample(t *testing.T) {
	want := sample(t)
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		w := history.NewWriter(&out, sampleHeader)
		later := func() *history.Writer {
			time.Sleep(time.Millisecond)
			return w
		}
		w.Block(history.Block{ID: "g"})
		later().InvokeAppend(0, "n1", "t1", false)
		w.Block(*sampleBlock)
		later().Event("n1", history.Send, "a")
		later().OK(0)
		later().Fault(*sampleFault)
		later().Probe(2)
		later().InvokeRead(1, "n2")
		later().InvokeAppend(0, "n1", "t2", true)
		w.Block(history.Block{ID: "b", Parent: "g", Score: big.NewInt(5), Invalid: true})
		later().ReadOK(1, "a", true)
		later().Fail(0, errors.New("bad \"signature\"\nat 0"))
		later().InvokeRead(1, "n2")
		later().Info(1, nil)
		later().Mark(history.Healed)
		if diff := cmp.Diff(want, out.String()); diff != "" || w.Err() != nil {
			t.Error(diff, w.Err())
		}
	})
}

func TestConcurrentWritersKeepLinesWholeAndTimesRising(t *testing.T) {
	var out strings.Builder
	w := history.NewWriter(&out, oneNode)
	w.Block(history.Block{ID: "g"})
	var clients sync.WaitGroup
	for process := range 8 {
		clients.Go(func() {
			for range 200 {
				w.InvokeRead(process, "n")
				w.ReadOK(process, "g", false)
			}
		})
	}
	clients.Wait()
	if got := mustRead(t, out.String()); len(got.Lines) != 1+8*400 || len(got.Warnings) > 0 {
		t.Errorf("read %d lines, with warnings %q", len(got.Lines), got.Warnings)
	}
}

// fullDisk fails from the second write on.
type fullDisk struct{ writes int }

func (d *fullDisk) Write(p []byte) (int, error) {
	if d.writes++; d.writes > 1 {
		return 0, io.ErrShortWrite
	}
	return len(p), nil
}

func TestWriterKeepsTheFirstError(t *testing.T) {
	disk := &fullDisk{}
	w := history.NewWriter(disk, oneNode)
	w.Block(history.Block{ID: "g"})
	w.Mark(history.Healed)
	if !errors.Is(w.Err(), io.ErrShortWrite) || disk.writes != 2 {
		t.Errorf("Err = %v after %d writes", w.Err(), disk.writes)
	}
	if err := history.NewWriter(io.Discard, history.Header{}).Err(); err == nil {
		t.Error("a header without nodes was written")
	}
}

func TestObservedHistoryLeavesOutOtherUsersTags(t *testing.T) {
	for observed, want := range map[bool][]string{true: {"ours"}, false: {"theirs", "ours"}} {
		var out strings.Builder
		header := oneNode
		header.Observed = observed
		w := history.NewWriter(&out, header)
		w.InvokeAppend(0, "n", "ours", false)
		w.Block(history.Block{ID: "g", Tags: []string{"theirs", "ours"}})
		if got := mustRead(t, out.String()).Lines[1].Block.Tags; !slices.Equal(got, want) {
			t.Errorf("observed %v: tags %q, want %q", observed, got, want)
		}
	}
}

func TestRawHashesStayDistinct(t *testing.T) {
	var out strings.Builder
	w := history.NewWriter(&out, oneNode)
	w.Block(history.Block{ID: "\xff"})
	w.Block(history.Block{ID: "\xfe", Parent: "\xff"})
	if lines := mustRead(t, out.String()).Lines; len(lines) != 2 || lines[1].Height != 1 {
		t.Errorf("read %+v", lines)
	}
}

func ExampleReader() {
	r, err := history.NewReader(strings.NewReader(`{"type":"header","format":1,"system":"demo","nodes":["n1"]}
{"type":"block","id":"g"}
{"type":"invoke","time":40,"process":1,"node":"n1","f":"read"}
{"type":"ok","time":45,"process":1,"value":"g"}`))
	if err != nil {
		fmt.Println(err)
		return
	}
	defer r.Close()
	for {
		line, err := r.Next()
		if err != nil {
			fmt.Println(err)
			return
		}
		if line.Type == history.TypeOK && line.F == history.Read {
			fmt.Println(line.Node, "read", line.Block.ID, "in", line.Time-line.InvokeTime)
		}
	}
	// Output:
	// n1 read g in 5ns
	// EOF
}

func TestAReservedFaultKeepsItsPlaceAndTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out bytes.Buffer
		w := history.NewWriter(&out, history.Header{System: "x", Nodes: []string{"n1"}})
		for _, fault := range []*history.Fault{{F: "delay"}, nil} {
			record := w.ReserveFault()
			time.Sleep(time.Second)
			w.Mark(history.Healed)
			record(fault)
		}
		_, got, _ := strings.Cut(out.String(), "\n")
		want := `{"type":"fault","time":0,"f":"delay"}
{"type":"mark","time":1000000000,"name":"healed"}
{"type":"mark","time":2000000000,"name":"healed"}
`
		if got != want || w.Err() != nil {
			t.Errorf("got %v:\n%s", w.Err(), got)
		}
	})
}
