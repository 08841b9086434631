package docker

import (
	"context"
	"errors"
	"net/netip"
	"strings"
)

// securityOptions are those of a container, on an engine that takes no-new-privileges or not.
func securityOptions(noNewPrivileges bool) []string {
	if !noNewPrivileges {
		return nil
	}
	return []string{"no-new-privileges"}
}

// startFirstSidecar starts the anchor of a run, and learns by it whether the engine takes
// no-new-privileges. AppArmor confines the engine of Ubuntu's snap, and under that option it
// forbids the change to the container's profile, so the first exec fails with EPERM.
func (s *engineRun) startFirstSidecar(ctx context.Context) (*sidecarConn, error) {
	anchor, refusal := s.runSidecar(ctx, "", netip.Addr{}, !s.refusesNoNewPrivileges.Load())
	if refusal == nil || !strings.Contains(refusal.Error(), "operation not permitted") {
		return anchor, refusal
	}
	if err := s.remove(ctx, []resource{{kind: "container", id: s.name("anchor")}}); err != nil {
		return nil, errors.Join(refusal, err)
	}
	anchor, err := s.runSidecar(ctx, "", netip.Addr{}, false)
	if err == nil {
		s.refusesNoNewPrivileges.Store(true)
	}
	return anchor, err
}
