package docker

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/docker/docker/api/types/filters"
	"github.com/docker/docker/api/types/network"
	"github.com/docker/docker/api/types/swarm"

	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
)

const (
	heartbeatEvery    = 2 * time.Second
	heartbeatPatience = 20 * time.Second
	// joinTime is how long the engines have to learn of each other's containers.
	joinTime = time.Minute
)

// manager returns an engine that can make a network for all. It only looks at the swarm.
func (r runtime) manager(ctx context.Context) (manager *Engine, err error) {
	members := map[string]*Engine{}
	for _, e := range r {
		info, err := e.api.Info(ctx)
		switch member := info.Swarm; {
		case err != nil:
			return nil, r.naming(e, err)
		case member.LocalNodeState != swarm.LocalNodeStateActive:
			return nil, fmt.Errorf("the engine at %s is in no swarm, and btjepsen never makes or changes one: see `docker swarm init` and `docker swarm join`", e.host)
		case members[member.NodeID] != nil:
			return nil, fmt.Errorf("%s and %s are the same engine", members[member.NodeID].host, e.host)
		case member.ControlAvailable:
			manager = cmp.Or(manager, e)
		}
		members[info.Swarm.NodeID] = e
	}
	if manager == nil {
		return nil, errors.New("none of the engines is a manager of the swarm, and only a manager can make the run's network")
	}
	for id, e := range members {
		switch member, _, err := manager.api.NodeInspectWithRaw(ctx, id); {
		case err != nil:
			return nil, fmt.Errorf("the engine at %s is not in the swarm of %s: %w", e.host, manager.host, err)
		case member.Status.State != swarm.NodeStateReady:
			return nil, fmt.Errorf("the swarm takes the engine at %s to be %s", e.host, member.Status.State)
		}
	}
	return manager, nil
}

func (e *Engine) manages(ctx context.Context) bool {
	info, err := e.api.Info(ctx)
	return err == nil && info.Swarm.ControlAvailable
}

// join waits until every node reaches every other, and from then on watches the engines.
func (s *testbed) join(ctx context.Context, nodes []*node) error {
	var tests []hosting.LinkTest
	for _, from := range nodes {
		for _, to := range nodes {
			if from.engineRun != to.engineRun {
				tests = append(tests, hosting.LinkTest{From: from.spec.Name, To: to.spec.Name, Packets: 1})
			}
		}
	}
	ctx, cancel := context.WithTimeout(ctx, joinTime)
	defer cancel()
	err := clock.Retry(ctx, func(ctx context.Context) error {
		samples, err := s.TestLinks(ctx, tests, time.Second)
		for i, sample := range samples {
			if sample.Received == 0 && err == nil {
				err = fmt.Errorf("%s does not reach %s", tests[i].From, tests[i].To)
			}
		}
		return err
	})
	if err != nil {
		return fmt.Errorf("the overlay network does not work (the engines must reach each other on TCP and UDP port 7946, and UDP port 4789): %w", err)
	}
	for _, n := range nodes[:min(len(nodes), len(s.engineRuns))] {
		go s.heartbeat(n)
	}
	return nil
}

// awaitOverlayGone waits for each engine to drop its copy of the network, which it does a moment after
// the swarm has. A slow engine is no failure, since it needs nothing more from us.
func (s *testbed) awaitOverlayGone(ctx context.Context) {
	ours := network.ListOptions{Filters: filters.NewArgs(filters.Arg("label", runLabel+"="+s.run))}
	for _, b := range s.engineRuns {
		_ = clock.Retry(ctx, func(ctx context.Context) error {
			left, err := b.api.NetworkList(ctx, ours)
			if len(left) > 0 {
				return errors.New("the network is still there")
			}
			return err
		})
	}
}

// heartbeat notices the engine of a node going away without a word, as when its cable is pulled.
func (s *testbed) heartbeat(n *node) {
	for clock.Sleep(s.alive, heartbeatEvery) {
		if !n.engineRun.answers(n.engineRun.anchor) && s.alive.Err() == nil {
			s.report(hosting.Exit{Node: n.spec.Name, Lost: true})
			return
		}
	}
}
