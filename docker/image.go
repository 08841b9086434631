package docker

import (
	"archive/tar"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"maps"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/docker/docker/api/types/build"
	"github.com/docker/docker/pkg/jsonmessage"

	"github.com/btjepsen/btjepsen/internal/runtime/programs"
)

const dockerfile = "FROM scratch\nCOPY root/ /\nENV PATH=/bin LD_LIBRARY_PATH=/" + programs.LibraryDir + "\n"

// pack returns an image that holds the programs and nothing else. It is tagged
// by content, so it is built once.
func (e *Engine) pack(ctx context.Context, kind string, files map[string]string, progress func(string)) (string, error) {
	content := map[string]string{}
	for name, file := range files {
		needs, err := programs.Needs(ctx, file, e.arch)
		if script, ok := errors.AsType[*programs.ScriptError](err); ok && script.RunsWith(files) {
			err = nil
		}
		if err != nil {
			return "", err
		}
		maps.Copy(content, needs)
		content["bin/"+name] = file
	}
	digest := sha256.New()
	fmt.Fprint(digest, dockerfile)
	for _, name := range slices.Sorted(maps.Keys(content)) {
		sum, err := programs.Digest(content[name])
		if err != nil {
			return "", err
		}
		fmt.Fprintf(digest, "%q %x\n", name, sum)
	}
	tag := fmt.Sprintf("btjepsen-%s:%.8x", kind, digest.Sum(nil))
	if _, err := e.api.ImageInspect(ctx, tag); err == nil {
		return tag, nil
	}
	progress("packing the image " + tag)
	if err := e.buildImage(ctx, tag, content); err != nil {
		return "", fmt.Errorf("packing %s: %w", tag, err)
	}
	return tag, nil
}

// buildImage uses the engine's classic builder, which consults no registry.
func (e *Engine) buildImage(ctx context.Context, tag string, content map[string]string) error {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Minute)
	defer cancel()
	// The programs may be hundreds of megabytes, so they are not held in memory.
	archive, w := io.Pipe()
	defer archive.Close()
	go func() { _ = w.CloseWithError(writeContext(w, content)) }()
	response, err := e.api.ImageBuild(ctx, archive, build.ImageBuildOptions{
		Tags: []string{tag}, Labels: map[string]string{imageLabel: "true"},
		Remove: true, ForceRemove: true, NetworkMode: "none",
	})
	if err != nil {
		return err
	}
	defer response.Body.Close()
	// A step that fails is reported only in the stream, after the status 200.
	return jsonmessage.DisplayJSONMessagesStream(response.Body, io.Discard, 0, false, nil)
}

// writeContext writes the archive to build from. Change the dockerfile with it, or old images keep their tag.
func writeContext(w io.Writer, content map[string]string) error {
	archive := newTree(w)
	if err := archive.addFile("Dockerfile", []byte(dockerfile), 0o644); err != nil {
		return err
	}
	if err := archive.addFolder("root/tmp", 0o1777); err != nil {
		return err
	}
	// Scripts look for their interpreter in either.
	if err := archive.add(tar.Header{Name: "root/usr/bin", Typeflag: tar.TypeSymlink, Linkname: "../bin"}); err != nil {
		return err
	}
	for _, name := range slices.Sorted(maps.Keys(content)) {
		if err := archive.addFolder(path.Dir("root/"+name), impliedMode); err != nil {
			return err
		}
		if err := addProgram(archive.Writer, "root/"+name, content[name]); err != nil {
			return err
		}
	}
	return archive.Close()
}

// searchPath is an image's PATH, and then the other places where images keep their
// program: beside the entry point, in the working folder, and in the root.
func (e *Engine) searchPath(ctx context.Context, image string) (string, error) {
	info, err := e.api.ImageInspect(ctx, image)
	if err != nil {
		return "", fmt.Errorf("image %s: %w", image, err)
	}
	dirs := []string{"/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"}
	if config := info.Config; config != nil {
		for _, variable := range config.Env {
			if own, ok := strings.CutPrefix(variable, "PATH="); ok {
				dirs[0] = own
			}
		}
		if start := slices.Concat(config.Entrypoint, config.Cmd); len(start) > 0 && path.IsAbs(start[0]) {
			dirs = append(dirs, path.Dir(start[0]))
		}
		if config.WorkingDir != "" {
			dirs = append(dirs, config.WorkingDir)
		}
	}
	return strings.Join(append(dirs, "/"), ":"), nil
}
