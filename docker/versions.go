package docker

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/docker/docker/api/types/container"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
)

// imageSet has the image of each of a version's programs.
type imageSet map[string]string

// Prepare names a version by the ids of its images, since two tags may stand for one image.
func (s *testbed) Prepare(ctx context.Context, req hosting.Request) (id string, err error) {
	sets := make([]imageSet, len(s.engineRuns))
	for i, b := range s.engineRuns {
		from, err := b.locate(ctx, req)
		if err == nil {
			sets[i], err = b.packPrograms(ctx, req, from)
		}
		if err != nil {
			return "", b.naming(err)
		}
	}
	for _, image := range slices.Compact(slices.Sorted(maps.Values(sets[0]))) {
		info, err := s.engineRuns[0].api.ImageInspect(ctx, image)
		if err != nil {
			return "", fmt.Errorf("image %s: %w", image, err)
		}
		id += info.ID
	}
	for i, b := range s.engineRuns {
		if known, found := b.versions.Load(id); found {
			maps.Copy(sets[i], known.(imageSet))
		}
		b.versions.Store(id, sets[i])
	}
	return id, nil
}

func (s *testbed) Use(node, id string) { s.used.Store(node, id) }

// prepared returns the images of a prepared version, or else those that the testbed was opened with.
func (s *engineRun) prepared(id string) imageSet {
	if set, found := s.versions.Load(id); found {
		return set.(imageSet)
	}
	return s.images
}

func (s *engineRun) imagesOf(node string) imageSet {
	id, _ := s.used.Load(node)
	name, _ := id.(string)
	return s.prepared(name)
}

// Replace counts all that the node has written as synced, as it is after an operator's work.
func (s *testbed) Replace(ctx context.Context, spec cluster.Node, files cluster.Files) error {
	if err := s.Flush(ctx, spec.Name); err != nil {
		return err
	}
	return s.locked(spec.Name, func(n *node) error {
		if len(spec.Processes) != len(n.spec.Processes) {
			return fmt.Errorf("node %s cannot get another number of processes", spec.Name)
		}
		if err := n.removeContainers(ctx); err != nil {
			return err
		}
		n.spec = spec
		for i, p := range processesOf(spec) {
			n.processes[i].Process = p
		}
		return n.engineRun.createNode(ctx, n, files)
	})
}

func (s *testbed) RunAt(ctx context.Context, name, id string, job cluster.Job) (string, error) {
	if err := s.Flush(ctx, name); err != nil {
		return "", err
	}
	return withNode(s, name, func(n *node) (string, error) {
		b, program := n.engineRun, job.Command[0]
		images := b.prepared(id)
		// An image may hold further tools, which the node itself does not start.
		image := cmp.Or(images[program], images[n.processes[0].Command[0]], images[slices.Min(slices.Collect(maps.Keys(images)))])
		made, err := b.create(ctx, containerSpec{disk: b.nodeName(n, ""), side: n.side, images: imageSet{program: image}, job: job})
		if err != nil {
			return "", err
		}
		defer b.api.ContainerRemove(context.WithoutCancel(ctx), made, container.RemoveOptions{Force: true}) //nolint:errcheck // The teardown removes what is left.
		output, err := b.runToEnd(ctx, made, program)
		if err != nil && strings.Contains(err.Error(), "executable file not found") {
			err = &hosting.JobError{Program: program, Status: 127, Output: "the node's image has no such program"}
		}
		return output, err
	})
}

func (s *testbed) Program(ctx context.Context, name string) (string, error) {
	return withNode(s, name, func(n *node) (string, error) {
		files, err := n.side.Programs(ctx)
		if err == nil && len(files) == 0 {
			err = errors.New("it has no process whose program can be read")
		}
		return strings.Join(files, ", "), err
	})
}
