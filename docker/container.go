package docker

import (
	"context"
	"errors"
	"io"
	"maps"
	"slices"

	"github.com/docker/docker/api/types/container"
	"github.com/docker/docker/api/types/mount"
	"github.com/docker/docker/pkg/stdcopy"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/lines"
	"github.com/btjepsen/btjepsen/internal/base/suggest"
)

// containerSpec is one of the system's programs, inside a sidecar's namespaces and with its files in a volume.
type containerSpec struct {
	// Without a name or a disk the engine makes them up.
	name, disk string
	side       *sidecarConn
	images     imageSet
	job        cluster.Job
	// hooked says that faults on hardware act on it.
	hooked bool
}

func (s *engineRun) create(ctx context.Context, spec containerSpec) (string, error) {
	job, side := spec.job, spec.side
	if len(job.Command) == 0 {
		return "", errors.New("there is no command to run")
	}
	image := spec.images[job.Command[0]]
	if image == "" {
		return "", suggest.Unknown("program", job.Command[0], slices.Sorted(maps.Keys(spec.images)))
	}
	search, err := s.searchPath(ctx, image)
	if err != nil {
		return "", err
	}
	archive, err := packFiles(job.Files, job.Folders)
	if err = errors.Join(err, ctx.Err()); err != nil {
		return "", err
	}
	command, mounts := job.Command, []mount.Mount{s.volume(spec.disk, cluster.DataDir, false)}
	if w := s.wrapping; w.hooks.Any() && spec.hooked {
		command, mounts = w.hooks.Wrap(w.loader, command), append(mounts, s.wrapperVolume(true))
	}
	ctx, cancel := detached(ctx)
	defer cancel()
	created, err := s.api.ContainerCreate(ctx, &container.Config{
		Image: image, Entrypoint: command, Env: append([]string{"HOME=" + cluster.DataDir, "PATH=" + search}, job.Env...),
		WorkingDir: cluster.DataDir, Labels: s.labels(), Healthcheck: &container.HealthConfig{Test: []string{"NONE"}},
		User: "0:0", // the sidecar may signal only its own user
	}, &container.HostConfig{
		NetworkMode: container.NetworkMode("container:" + side.id), PidMode: container.PidMode("container:" + side.id),
		CapDrop: []string{"ALL"}, CapAdd: []string{"DAC_OVERRIDE"}, SecurityOpt: securityOptions(!s.refusesNoNewPrivileges.Load()),
		// An engine's own limit on logs, often 10 MB, would drop the lines from before a failure.
		LogConfig: container.LogConfig{Type: "json-file", Config: map[string]string{"max-size": "1g", "max-file": "2"}},
		Init:      new(false), Mounts: mounts,
	}, nil, nil, spec.name)
	if err != nil || len(job.Files)+len(job.Folders) == 0 {
		return created.ID, err
	}
	return created.ID, s.api.CopyToContainer(ctx, created.ID, cluster.DataDir, archive, container.CopyToContainerOptions{})
}

// volume mounts a volume of the run's, which the engine makes if need be.
func (s *engineRun) volume(name, target string, readOnly bool) mount.Mount {
	return mount.Mount{
		Type: mount.TypeVolume, Source: name, Target: target, ReadOnly: readOnly,
		VolumeOptions: &mount.VolumeOptions{Labels: s.labels(), NoCopy: true},
	}
}

// start starts a container and returns the news of its end.
func (s *engineRun) start(ctx context.Context, id string) (<-chan int, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	ctx, cancel := detached(ctx)
	defer cancel()
	if err := s.api.ContainerStart(ctx, id, container.StartOptions{}); err != nil {
		return nil, err
	}
	status := make(chan int, 1)
	go func() {
		ended, failed := s.api.ContainerWait(s.alive, id, container.WaitConditionNotRunning)
		select {
		case end := <-ended:
			status <- int(end.StatusCode)
		case <-failed: //nolint:errcheck // Whatever the cause, the container is lost to us.
			status <- -1
		}
	}()
	return status, nil
}

// follow passes on what a container prints in its next life, if the run wants that.
func (s *engineRun) follow(node, process, id string) error {
	if s.printed == nil {
		return nil
	}
	stream, err := s.api.ContainerAttach(s.alive, id, container.AttachOptions{Stream: true, Stdout: true, Stderr: true})
	if err != nil {
		return err
	}
	go func() {
		defer stream.Close()
		defer context.AfterFunc(s.alive, stream.Close)()
		each := func(line string) { s.printed(node, process, line) }
		_, _ = stdcopy.StdCopy(&lines.Writer{Each: each}, &lines.Writer{Each: each}, stream.Reader) // it ends with the life
	}()
	return nil
}

func (s *engineRun) output(ctx context.Context, id string, w io.Writer) error {
	logs, err := s.api.ContainerLogs(ctx, id, container.LogsOptions{ShowStdout: true, ShowStderr: true})
	if err != nil {
		return err
	}
	defer logs.Close()
	_, err = stdcopy.StdCopy(w, w, logs)
	return err
}
