package docker

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/containerd/errdefs"

	"github.com/btjepsen/btjepsen/internal/base/suggest"
	"github.com/btjepsen/btjepsen/internal/base/usage"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/internal/runtime/programs"
	"github.com/btjepsen/btjepsen/internal/runtime/sidecar"
)

// origin is where each of a run's programs is. Those of the harness itself are in neither map.
type origin struct {
	files  map[string]string
	images map[string]string
	// build says that the first program is yet to be built from its Go package.
	build bool
}

// locate chooses among a system's sources, the same way for every system.
func (e *Engine) locate(ctx context.Context, req hosting.Request) (from origin, err error) {
	src := req.Source
	from = origin{files: map[string]string{}, images: map[string]string{}}
	if src.Self {
		return from, nil
	}
	if req.Image != "" {
		if from.images, err = parseImages(req.Image, src.Programs); err != nil {
			return from, err
		}
	}
	brought := src.Programs
	if from.build = builds(req, from.images); from.build {
		brought = brought[1:]
		if err := e.buildOf(req).CanInstall(); err != nil || len(brought) == 0 {
			return from, err
		}
	} else if req.Race {
		return from, usage.Errorf("the race detector is for programs that btjepsen builds, and these are given: build them with -race yourself")
	}
	var inImages, lacking []string
	for _, name := range brought {
		if req.BinDir != "" && programs.Holds(req.BinDir, name) {
			from.files[name] = filepath.Join(req.BinDir, name)
			continue
		}
		if from.images[name] == "" {
			lacking, from.images[name] = append(lacking, name), programs.Tagged(src.Images[name], src.Version)
		}
		inImages = append(inImages, name)
	}
	err = e.haveImages(ctx, inImages, from.images)
	if err == nil || req.Image != "" || len(lacking) == 0 {
		return from, err
	}
	lack := fmt.Errorf("needs %s: give --bin-dir or --image, or set %s", strings.Join(lacking, " and "), programs.DirVariable)
	if req.BinDir != "" {
		lack = fmt.Errorf("the folder %s must hold %s", req.BinDir, strings.Join(lacking, " and "))
	}
	if slices.ContainsFunc(lacking, func(name string) bool { return from.images[name] == "" }) {
		return from, lack
	}
	return from, fmt.Errorf("%w; or else %w", lack, err)
}

func (e *Engine) buildOf(req hosting.Request) programs.Build {
	return programs.Build{Package: req.Source.Package, Version: req.Source.Version, Arch: e.arch, Race: req.Race}
}

// builds reports whether the first program comes from its Go package. Where a system
// has others, the user may bring just those.
func builds(req hosting.Request, images map[string]string) bool {
	src := req.Source
	switch {
	case src.Package == "":
		return false
	case req.BinDir+req.Image == "":
		return true
	case len(src.Programs) == 1:
		return false
	case req.Image != "":
		return images[src.Programs[0]] == ""
	}
	return req.Pinned || !programs.Holds(req.BinDir, src.Programs[0])
}

func parseImages(text string, names []string) (map[string]string, error) {
	images := map[string]string{}
	for part := range strings.SplitSeq(text, ",") {
		name, ref, paired := strings.Cut(part, "=")
		if paired {
			if err := suggest.OneOf("program", name, names); err != nil {
				return nil, fmt.Errorf("--image: %w", err)
			}
			images[name] = ref
			continue
		}
		for _, name := range names {
			images[name] = part
		}
	}
	return images, nil
}

func (e *Engine) haveImages(ctx context.Context, names []string, images map[string]string) error {
	var pulls []string
	for _, name := range names {
		if images[name] == "" {
			return fmt.Errorf("no image is given for the program %s", name)
		}
		switch _, err := e.api.ImageInspect(ctx, images[name]); {
		case errdefs.IsNotFound(err):
			pulls = append(pulls, "`docker pull "+images[name]+"`")
		case err != nil:
			return fmt.Errorf("image %s: %w", images[name], err)
		}
	}
	if len(pulls) > 0 {
		return fmt.Errorf("run %s (btjepsen never pulls an image)", strings.Join(pulls, " and "))
	}
	return nil
}

// packSidecar returns the sidecar's image.
func (e *Engine) packSidecar(ctx context.Context, req hosting.Request) (string, error) {
	self, err := programs.Self(ctx, e.arch, req.Progress)
	if err != nil {
		return "", err
	}
	return e.pack(ctx, "sidecar", map[string]string{sidecar.Program: self}, req.Progress)
}

// packPrograms returns the image of each of the system's programs.
func (e *Engine) packPrograms(ctx context.Context, req hosting.Request, from origin) (_ imageSet, err error) {
	for _, name := range req.Source.Helpers {
		self, err := programs.Self(ctx, e.arch, req.Progress)
		if err == nil {
			from.images[name], err = e.pack(ctx, "node", map[string]string{name: self}, req.Progress)
		}
		if err != nil {
			return nil, err
		}
	}
	switch src := req.Source; {
	case src.Self && len(src.Programs) > 0:
		from.files[src.Programs[0]], err = programs.Self(ctx, e.arch, req.Progress)
	case from.build:
		from.files[src.Programs[0]], err = e.buildOf(req).Install(ctx, req.Progress)
	}
	if err != nil || len(from.files) == 0 {
		return from.images, err
	}
	if req.Source.WholeFolder && req.BinDir != "" {
		programs.AddOthers(ctx, from.files, req.BinDir, e.arch, req.Progress)
	}
	image, err := e.pack(ctx, "node", from.files, req.Progress)
	for name := range from.files {
		from.images[name] = image
	}
	return from.images, err
}
