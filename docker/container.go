package docker

import (
	"archive/tar"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/docker/docker/api/types/container"
	"github.com/docker/docker/api/types/mount"
	"github.com/docker/docker/pkg/stdcopy"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/lines"
	"github.com/btjepsen/btjepsen/internal/base/suggest"
)

// create makes a container for one of the system's programs inside a sidecar's
// namespaces, with its files in a volume. Without a name that is its own.
func (s *berth) create(ctx context.Context, name, disk string, side *companion, job cluster.Job) (string, error) {
	if len(job.Command) == 0 {
		return "", errors.New("there is no command to run")
	}
	image := s.images[job.Command[0]]
	if image == "" {
		return "", suggest.Unknown("program", job.Command[0], slices.Sorted(maps.Keys(s.images)))
	}
	search, err := s.searchPath(ctx, image)
	if err != nil {
		return "", err
	}
	archive, err := packFiles(job.Files, job.Folders)
	if err = errors.Join(err, ctx.Err()); err != nil {
		return "", err
	}
	command, mounts := job.Command, []mount.Mount{s.volume(disk, cluster.DataDir, false)}
	if w := s.wrapping; w.hooks.Any() && side != s.anchor {
		command, mounts = w.hooks.Wrap(w.loader, command), append(mounts, s.wrapperVolume(true))
	}
	ctx, cancel := uncut(ctx)
	defer cancel()
	created, err := s.api.ContainerCreate(ctx, &container.Config{
		Image: image, Entrypoint: command, Env: append([]string{"HOME=" + cluster.DataDir, "PATH=" + search}, job.Env...),
		WorkingDir: cluster.DataDir, Labels: s.labels(), Healthcheck: &container.HealthConfig{Test: []string{"NONE"}},
		User: "0:0", // the sidecar may signal only its own user
	}, &container.HostConfig{
		NetworkMode: container.NetworkMode("container:" + side.id), PidMode: container.PidMode("container:" + side.id),
		CapDrop: []string{"ALL"}, CapAdd: []string{"DAC_OVERRIDE"}, SecurityOpt: []string{"no-new-privileges"},
		LogConfig: container.LogConfig{Type: "json-file"}, Init: new(false), Mounts: mounts,
	}, nil, nil, name)
	if err != nil || len(job.Files)+len(job.Folders) == 0 {
		return created.ID, err
	}
	return created.ID, s.api.CopyToContainer(ctx, created.ID, cluster.DataDir, archive, container.CopyToContainerOptions{})
}

// volume mounts a volume of the run's, which the engine makes if need be.
func (s *berth) volume(name, target string, readOnly bool) mount.Mount {
	return mount.Mount{
		Type: mount.TypeVolume, Source: name, Target: target, ReadOnly: readOnly,
		VolumeOptions: &mount.VolumeOptions{Labels: s.labels(), NoCopy: true},
	}
}

// start starts a container and returns the news of its end.
func (s *berth) start(ctx context.Context, id string) (<-chan int, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	ctx, cancel := uncut(ctx)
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
func (s *berth) follow(node, id string) error {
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
		each := func(line string) { s.printed(node, line) }
		_, _ = stdcopy.StdCopy(&lines.Writer{Each: each}, &lines.Writer{Each: each}, stream.Reader) // it ends with the life
	}()
	return nil
}

func (s *berth) output(ctx context.Context, id string, w io.Writer) error {
	logs, err := s.api.ContainerLogs(ctx, id, container.LogsOptions{ShowStdout: true, ShowStderr: true})
	if err != nil {
		return err
	}
	defer logs.Close()
	_, err = stdcopy.StdCopy(w, w, logs)
	return err
}

// RunJob uses the first engine.
func (s *site) RunJob(ctx context.Context, job cluster.Job) (cluster.JobResult, error) {
	return s.berths[0].runJob(ctx, job)
}

func (s *berth) runJob(ctx context.Context, job cluster.Job) (cluster.JobResult, error) {
	id, err := s.create(ctx, "", "", s.anchor, job)
	if err != nil {
		return cluster.JobResult{}, err
	}
	ended, err := s.start(ctx, id)
	if err != nil {
		return cluster.JobResult{}, err
	}
	var status int
	select {
	case status = <-ended:
	case <-ctx.Done():
		return cluster.JobResult{}, fmt.Errorf("%s did not finish: %w", job.Command[0], ctx.Err())
	}
	var output strings.Builder
	if err := s.output(ctx, id, &output); err != nil {
		return cluster.JobResult{}, err
	}
	if status != 0 {
		text := output.String()
		return cluster.JobResult{}, fmt.Errorf("%s exited with status %d:\n%s", job.Command[0], status, text[max(0, len(text)-2000):])
	}
	archive, _, err := s.api.CopyFromContainer(ctx, id, cluster.DataDir)
	if err != nil {
		return cluster.JobResult{}, err
	}
	defer archive.Close()
	result, err := unpackFiles(archive)
	result.Output = output.String()
	return result, err
}

func packFiles(files cluster.Files, folders []string) (io.Reader, error) {
	var buffer bytes.Buffer
	archive := tar.NewWriter(&buffer)
	for _, name := range folders {
		if !filepath.IsLocal(name) {
			return nil, fmt.Errorf("the folder %q does not lie under %s", name, cluster.DataDir)
		}
		if err := archive.WriteHeader(&tar.Header{Name: name + "/", Typeflag: tar.TypeDir, Mode: 0o700}); err != nil {
			return nil, err
		}
	}
	for name, content := range files {
		if !filepath.IsLocal(name) {
			return nil, fmt.Errorf("the file %q does not lie under %s", name, cluster.DataDir)
		}
		if err := addFile(archive, name, content, 0o600); err != nil {
			return nil, err
		}
	}
	return &buffer, archive.Close()
}

func unpackFiles(r io.Reader) (cluster.JobResult, error) {
	result := cluster.JobResult{Files: cluster.Files{}}
	for archive := tar.NewReader(r); ; {
		header, err := archive.Next()
		if errors.Is(err, io.EOF) {
			return result, nil
		} else if err != nil {
			return result, err
		}
		// The folder's own name comes first.
		switch _, name, _ := strings.Cut(header.Name, "/"); {
		case header.Typeflag == tar.TypeDir && name != "":
			result.Folders = append(result.Folders, strings.TrimSuffix(name, "/"))
		case header.Typeflag == tar.TypeReg:
			if result.Files[name], err = io.ReadAll(archive); err != nil {
				return result, err
			}
		}
	}
}
