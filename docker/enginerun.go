package docker

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/btjepsen/btjepsen/internal/faultspec"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/internal/runtime/sidecar"
)

// These settings cap TCP's back-off, which would otherwise be most of the
// recovery time, and keep connections alive through a cut all the same.
var fastRetransmit = map[string]string{"net.ipv4.tcp_rto_max_ms": "1000", "net.ipv4.tcp_retries2": "255"}

// engineRun is what a run has on one engine.
type engineRun struct {
	*Engine
	*runInfo
	// naming adds to an error which engine it is from, if there are several.
	naming       func(error) error
	sidecarImage string
	// images are those that the testbed was opened with, and versions has an imageSet for each prepared id.
	images   imageSet
	versions sync.Map
	// anchor is a sidecar without a node. It lives exactly as long as the
	// harness does, which tells any machine that the run is not to be swept.
	anchor   *sidecarConn
	features sidecar.Features
	wrapping wrapping
	// works has the capabilities on links that have passed their trial.
	works  map[faultspec.Capability]bool
	trying sync.Mutex
	// waited is the machine's CPUWait when it was last asked.
	waited atomic.Int64
	lost   atomic.Bool
}

func (s *engineRun) open(ctx context.Context, req hosting.Request) (err error) {
	s.works = map[faultspec.Capability]bool{}
	if err := s.startAnchor(ctx); err != nil {
		return err
	}
	if s.features, err = s.anchor.Features(ctx); err != nil {
		return err
	}
	return s.prepareHooks(ctx, req)
}

// linkTrials has the rule by which each capability on links is tried, and what that needs of the kernel.
var linkTrials = map[faultspec.Capability]struct {
	rule  sidecar.Rule
	needs string
}{
	faultspec.DropPackets: {sidecar.Rule{Drop: 1}, "nftables (module nf_tables)"},
	faultspec.LosePackets: {sidecar.Rule{Drop: 0.5}, "nftables (module nf_tables)"},
	faultspec.HoldPackets: {sidecar.Rule{Delay: 20 * time.Millisecond}, "NFQUEUE (modules nft_compat, xt_NFQUEUE and nfnetlink_queue)"},
	faultspec.ResetTCP:    {sidecar.Rule{Reset: true}, "nftables' reject (module nft_reject_ipv4)"},
}

// lacks tries a capability on links when it is first asked about. Those on hardware
// were tried at the opening, since the nodes' start depends on them.
func (s *engineRun) lacks(need faultspec.Capability) error {
	trial, onLinks := linkTrials[need]
	switch {
	case need == faultspec.ShiftClock:
		return s.wrapping.noClock
	case need == faultspec.InterceptIO:
		return s.wrapping.noDisk
	case !onLinks:
		return nil
	}
	s.trying.Lock()
	defer s.trying.Unlock()
	if s.works[need] {
		return nil
	}
	ctx, cancel := context.WithTimeout(s.alive, time.Minute)
	defer cancel()
	switch lack, err := s.anchor.TryRule(ctx, trial.rule); {
	case err != nil:
		return fmt.Errorf("it could not be tried: %w", err)
	case lack != "":
		return fmt.Errorf("it needs %s in the engine's kernel, and a trial failed: %s", trial.needs, lack)
	}
	s.works[need] = true
	return nil
}

func (s *engineRun) note() string {
	backOff := "which cannot cap TCP's back-off (it has no tcp_rto_max_ms), so recovery times include it."
	if s.features.FastRetransmit {
		backOff = "with TCP's back-off capped at 1 s (tcp_rto_max_ms=1000, tcp_retries2=255)."
	}
	return fmt.Sprintf("%s %s on Linux %s, %s", s.product, s.version, s.kernel, backOff)
}

// answers reports whether the engine and one of its sidecars are still there.
func (s *engineRun) answers(side *sidecarConn) bool {
	// The harness itself may have been frozen through the first try.
	var err error
	for range 2 {
		ctx, cancel := context.WithTimeout(s.alive, heartbeatPatience/2)
		_, err = s.api.Ping(ctx)
		there := err == nil && side.Ping(ctx) == nil
		cancel()
		if there {
			return true
		}
	}
	if err != nil && s.alive.Err() == nil {
		s.lost.Store(true)
	}
	return false
}

func (s *engineRun) close(ctx context.Context) error {
	if s.anchor != nil {
		_ = s.anchor.Close()
	}
	left, err := s.list(ctx, runLabel+"="+s.run)
	if err != nil {
		return err
	}
	return s.remove(ctx, left)
}
