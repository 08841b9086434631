package calibration

import (
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/btjepsen/btjepsen/internal/run/runner"
)

func TestAStandingDelaySlowsConsensusAndIsNoFault(t *testing.T) {
	const steps = "{fault: pause, nodes: n1, for: 100ms}, {for: 5s}"
	near := run(t, parse(t, "ref-frugal", steps))
	far := run(t, parse(t, "ref-frugal, latency: {eu/us: 40ms, eu/asia: 50ms, us/asia: 45ms}, regions: {us: [n1, n2]}", steps))
	if far.ExitCode() != 0 || far.Counts.Faults != 1 || far.Figures.AppendLatency.P50 < near.Figures.AppendLatency.P50+80*time.Millisecond {
		t.Errorf("%s; appends took %s, and %s without it", far.Reason(), far.Figures.AppendLatency.P50, near.Figures.AppendLatency.P50)
	}
	if !slices.ContainsFunc(far.Run.Notes, func(note string) bool { return strings.Contains(note, "asia has n3, n5; eu has n4; us has n1, n2") }) {
		t.Errorf("notes: %q", far.Run.Notes)
	}
}

func TestBadLatenciesAreRefused(t *testing.T) {
	for keys, want := range map[string]string{
		"latency: {eu: 1ms}":                                      "name two regions",
		"latency: {a/b: 1ms, b/a: 2ms}":                           "given twice",
		"latency: {a/b: 1ms, a/c: 1ms}":                           "b/c is missing",
		"latency: {a/b: -1ms}":                                    "want 0s to",
		"regions: {a: [n1]}":                                      "need a latency",
		"latency: {a/b: 1ms}, regions: {c: [n1]}":                 "valid: a, b",
		"latency: {a/b: 1ms}, regions: {a: [n9]}":                 "n9",
		"latency: {a/b: 1ms}, regions: {a: [n1], b: [n1]}":        "listed twice",
		"latency: {a/b: 1ms}, regions: {a: [n1, n2, n3, n4, n5]}": "no node is left for the region b",
	} {
		synctest.Test(t, func(t *testing.T) {
			o := runner.Scratch(t.Context(), parse(t, "ref-prodigal, "+keys, "{for: 1s}"), runner.Options{Virtual: true})
			if o.ExitCode() != runner.ExitUsage || !strings.Contains(o.Reason(), want) {
				t.Errorf("%s: exit %d: %s", keys, o.ExitCode(), o.Reason())
			}
		})
	}
}
