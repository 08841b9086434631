package checker

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
	"unsafe"
)

func mustCheck(tb testing.TB, text []byte, options Options) *Result {
	tb.Helper()
	r, err := Check(bytes.NewReader(text), options)
	if err != nil {
		tb.Fatal(err)
	}
	return r
}

func ledger(operations int, timeouts float64) []byte {
	var text bytes.Buffer
	writeLedger(&text, operations, timeouts)
	return text.Bytes()
}

func TestHardShapesGiveSmallResults(t *testing.T) {
	const n = 100_000
	for _, shape := range shapes {
		t.Run(shape.name, func(t *testing.T) {
			var text bytes.Buffer
			shape.write(newScript(&text), n)
			r := mustCheck(t, text.Bytes(), Options{Confirmations: new(0)})
			if k, measures := shape.want(n); r.Oracle.K != k || r.Measures != measures {
				t.Errorf("k = %d and %+v, want %d and %+v", r.Oracle.K, r.Measures, k, measures)
			}
			if encoded, err := json.Marshal(r); err != nil || len(encoded) > 32<<10 {
				t.Errorf("the result has %d bytes (%v)", len(encoded), err)
			}
		})
	}
}

func TestFaultsAndFindingsAreBounded(t *testing.T) {
	var text bytes.Buffer
	s := newScript(&text)
	for id := 1; id <= 3*MaxListed; id++ {
		s.timed("fault", `"f":"kill","nodes":["n0"],"id":%d,"evidence":"gone"`, id)
		s.timed("fault", `"f":"restart","nodes":["n0"],"id":%d`, id)
		s.timed("fault", `"f":"exit","nodes":["n1"]`)
	}
	s.finish(1, 0)
	r := mustCheck(t, text.Bytes(), Options{})
	got := []int{len(r.Faults), len(r.Findings), r.Counts.Faults, r.Counts.FaultsConfirmed, r.Counts.Findings}
	if want := []int{MaxListed, MaxListed, 3 * MaxListed, 3 * MaxListed, 3 * MaxListed}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestPorcupineStopsAtItsBounds(t *testing.T) {
	text := ledger(5000, 0.2)
	for reason, options := range map[string]Options{
		"8 MiB": {Porcupine: true, PorcupineMemory: 8 << 20, PorcupineTime: time.Hour},
		"1 MiB": {Porcupine: true, PorcupineMemory: 1 << 20},
		"5ms":   {Porcupine: true, PorcupineTime: 5 * time.Millisecond},
	} {
		r := mustCheck(t, text, options)
		if p := r.Porcupine; p.Status != Unknown || p.Disagrees || !strings.Contains(p.Reason, reason) {
			t.Errorf("the second opinion is %+v, want unknown past %s", p, reason)
		}
		if r.Criterion != SC || r.Properties[Linearizable].Status != Holds {
			t.Errorf("the bound changed the verdict to %s, %+v", r.Criterion, r.Properties[Linearizable])
		}
	}
}

func TestDisagreementIsCalledOurBug(t *testing.T) {
	rec, err := load(bytes.NewReader(ledger(50, 0)))
	if err != nil {
		t.Fatal(err)
	}
	if p := rec.view(0).secondOpinion(Violated, Options{}); !p.Disagrees || !strings.Contains(p.Reason, "bug in btjepsen") {
		t.Errorf("the second opinion is %+v", p)
	}
}

func TestPictureShowsOnlyTheWindow(t *testing.T) {
	text := ledger(20_000, 0.1)
	text = bytes.ReplaceAll(text, []byte(`"n0"`), []byte(`"<img src=x>"`))
	text = fmt.Appendf(text, `{"type":"invoke","time":9e12,"process":0,"node":"<img src=x>","f":"read"}
{"type":"ok","time":9e12,"process":0,"value":"%064x"}`, 1000)
	var page strings.Builder
	if err := Visualize(&page, bytes.NewReader(text), mustCheck(t, text, Options{})); err != nil {
		t.Fatal(err)
	}
	if n := strings.Count(page.String(), `"Description":`); n < 2 || n > 40 {
		t.Errorf("the picture has %d operations", n)
	}
	if !strings.Contains(page.String(), "‹img src=x›") || strings.Contains(page.String(), "cimg") {
		t.Error("a node's name reaches the page as markup")
	}
}

func TestPercentilesAreExact(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for n := 1; n < 400; n++ {
		durations := make([]time.Duration, n)
		for i := range durations {
			durations[i] = time.Duration(random.IntN(1 + n%50*n%70))
		}
		sorted := slices.Sorted(slices.Values(durations))
		want := Latency{n, sorted[(n-1)/2], sorted[n-1-n/100], sorted[n-1]}
		if got := summarize(durations); got != want {
			t.Fatalf("got %+v, want %+v", got, want)
		}
	}
}

// Operations are half of the checker's memory, so one more field shows in the documented bound.
func TestAnOperationTakesFortyBytes(t *testing.T) {
	if size := unsafe.Sizeof(operation{}); size > 40 {
		t.Errorf("an operation takes %d bytes", size)
	}
}
