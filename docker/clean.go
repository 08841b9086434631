package docker

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/containerd/errdefs"
	"github.com/docker/docker/api/types/container"
	"github.com/docker/docker/api/types/filters"
	"github.com/docker/docker/api/types/image"
	"github.com/docker/docker/api/types/network"
	"github.com/docker/docker/api/types/volume"

	"github.com/btjepsen/btjepsen/internal/base/clock"
)

const (
	// runLabel holds the run's id on each of its containers, networks and volumes.
	runLabel = "io.btjepsen.run"
	// imageLabel marks the images that runs share.
	imageLabel = "io.btjepsen.image"
)

// resource is a container, network or volume of a run.
type resource struct {
	kind, id, run string
	// keepsAlive is true of the anchor of a run whose harness still lives.
	keepsAlive bool
}

// Swept counts what Clean removed, and the live runs that it left alone.
type Swept struct {
	Containers, Networks, Volumes, LiveRuns int
}

// Clean removes what dead runs left behind. It touches nothing of a live run,
// on whatever machine that was started, and nothing without the harness's label.
func (e *Engine) Clean(ctx context.Context) (Swept, error) {
	found, err := e.list(ctx, runLabel)
	if err != nil {
		return Swept{}, err
	}
	// A run's anchor is older than the rest of it, so a second look misses none.
	again, err := e.list(ctx, runLabel)
	if err != nil {
		return Swept{}, err
	}
	live := map[string]bool{}
	for _, r := range again {
		if r.keepsAlive {
			live[r.run] = true
		}
	}
	dead := slices.DeleteFunc(found, func(r resource) bool { return live[r.run] })
	count := map[string]int{}
	for _, r := range dead {
		count[r.kind]++
	}
	return Swept{count["container"], count["network"], count["volume"], len(live)}, e.remove(ctx, dead)
}

// CleanImages removes the images that the harness packed and no container uses,
// and returns their number. Call it while no run is starting.
func (e *Engine) CleanImages(ctx context.Context) (int, error) {
	images, err := e.api.ImageList(ctx, image.ListOptions{Filters: filters.NewArgs(filters.Arg("label", imageLabel))})
	removed := 0
	for _, img := range images {
		// An image that someone built on top of ours inherits the label.
		ours := len(img.RepoTags) == 1 && (strings.HasPrefix(img.RepoTags[0], "btjepsen-node:") || strings.HasPrefix(img.RepoTags[0], "btjepsen-sidecar:"))
		if !ours {
			continue
		}
		if _, failure := e.api.ImageRemove(ctx, img.ID, image.RemoveOptions{PruneChildren: true}); failure == nil {
			removed++
		} else if !errdefs.IsConflict(failure) {
			err = errors.Join(err, failure)
		}
	}
	return removed, err
}

func (e *Engine) list(ctx context.Context, label string) ([]resource, error) {
	only := filters.NewArgs(filters.Arg("label", label))
	containers, err1 := e.api.ContainerList(ctx, container.ListOptions{All: true, Filters: only})
	networks, err2 := e.api.NetworkList(ctx, network.ListOptions{Filters: only})
	volumes, err3 := e.api.VolumeList(ctx, volume.ListOptions{Filters: only})
	var found []resource
	for _, c := range containers {
		run := c.Labels[runLabel]
		starting := c.State == container.StateCreated && time.Since(time.Unix(c.Created, 0)) < time.Minute
		anchor := slices.Contains(c.Names, "/btjepsen-"+run+"-anchor")
		found = append(found, resource{"container", c.ID, run, anchor && (c.State == container.StateRunning || starting)})
	}
	for _, n := range networks {
		if n.Scope == "swarm" && !e.manages(ctx) {
			continue // it goes from a worker with its last container
		}
		found = append(found, resource{kind: "network", id: n.ID, run: n.Labels[runLabel]})
	}
	for _, v := range volumes.Volumes {
		found = append(found, resource{kind: "volume", id: v.Name, run: v.Labels[runLabel]})
	}
	return found, errors.Join(err1, err2, err3)
}

// remove returns once the resources are gone. The engine refuses while it is
// itself removing a container, or one that uses the resource.
func (e *Engine) remove(ctx context.Context, resources []resource) error {
	ctx, cancel := context.WithTimeout(ctx, 90*time.Second)
	defer cancel()
	return each(len(resources), func(i int) error {
		return clock.Retry(ctx, func(ctx context.Context) (err error) {
			switch r := resources[i]; r.kind {
			case "container":
				err = e.api.ContainerRemove(ctx, r.id, container.RemoveOptions{Force: true, RemoveVolumes: true})
			case "network":
				if err = e.api.NetworkRemove(ctx, r.id); err != nil {
					e.evictGuests(ctx, r)
				}
			default:
				err = e.api.VolumeRemove(ctx, r.id, false)
			}
			if errdefs.IsNotFound(err) {
				return nil
			}
			return err
		})
	})
}

// evictGuests takes the user's own containers off a run's network, and leaves them running.
func (e *Engine) evictGuests(ctx context.Context, r resource) {
	info, _ := e.api.NetworkInspect(ctx, r.id, network.InspectOptions{})
	for id, member := range info.Containers {
		if !strings.HasPrefix(member.Name, "btjepsen-"+r.run+"-") {
			_ = e.api.NetworkDisconnect(ctx, r.id, id, true) // the next try to remove it tells
		}
	}
}
