package planner

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/run/workloads"
	"github.com/btjepsen/btjepsen/internal/runtime/programs"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

// Header returns what the plan says of a history's first line. homes has the nodes of each region.
func (p *Plan) Header(homes map[string][]string) history.Header {
	h := history.Header{System: p.System, Run: history.Run{
		Version: p.Version, Harness: "btjepsen " + programs.Version(), Seed: p.Seed, Options: p.Options,
		Started: time.Now().UTC(), Profile: p.ProfileName(), Recovery: p.Recovery, Confirmations: p.Confirmations,
		Quorum: p.Quorum(), LogsWatched: true, Application: workloads.UseApplication(p.Workloads),
		Limits:   history.Resources{Memory: int64(p.Limits.Memory), Files: p.Limits.Files, Threads: p.Limits.Threads, Disk: int64(p.Limits.Disk)},
		CPULimit: p.Limits.CPU,
	}}
	p.Claim.Record(&h.Run)
	if p.About.Model {
		h.Model = cmp.Or(p.About.Caveat, "A model, not a measurement of a real system.")
	} else if p.About.Caveat != "" {
		h.Notes = append(h.Notes, p.About.Caveat)
	}
	if p.About.NoProbe != "" {
		h.Notes = append(h.Notes, "There is no fork probe: "+p.About.NoProbe+".")
	}
	h.Notes = append(h.Notes, p.Warnings...)
	if len(p.Latency) > 0 {
		h.Notes = append(h.Notes, p.latencyNote(homes))
	}
	omitted := func(kind nemesis.Kind) bool {
		return !slices.Contains(p.Kinds(), kind) && !slices.Contains(p.grouped, kind)
	}
	if p.Profile == scenario.Thorough && slices.ContainsFunc(p.expand(nemesis.All), omitted) {
		h.Notes = append(h.Notes, fmt.Sprintf("Of the faults that a thorough run has, only %v were asked for.", p.Kinds()))
	}
	return h
}
