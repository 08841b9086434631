package docker

import (
	"context"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"

	"github.com/containerd/errdefs"

	"github.com/btjepsen/btjepsen/internal/base/suggest"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/internal/runtime/programs"
	"github.com/btjepsen/btjepsen/internal/runtime/sidecar"
)

// origin is where a run's programs are. With neither map, they are yet to be
// built, or are the harness itself.
type origin struct {
	files  map[string]string // by program
	images map[string]string // by program
}

// locate chooses among a system's sources, the same way for every system.
func (e *Engine) locate(ctx context.Context, req hosting.Request) (origin, error) {
	src := req.Source
	switch {
	case req.BinDir != "":
		files := map[string]string{}
		for _, name := range src.Programs {
			files[name] = filepath.Join(req.BinDir, name)
			if _, err := os.Stat(files[name]); err != nil {
				return origin{}, fmt.Errorf("the folder %s must hold %s: %w", req.BinDir, strings.Join(src.Programs, " and "), err)
			}
		}
		return origin{files: files}, nil
	case req.Image != "":
		images, err := parseImages(req.Image, src.Programs)
		if err != nil {
			return origin{}, err
		}
		return origin{images: images}, e.haveImages(ctx, src.Programs, images)
	case src.Self:
		return origin{}, nil
	case src.Package != "":
		return origin{}, programs.CanInstall(src.Package, src.Version, e.arch)
	}
	lack := fmt.Errorf("needs %s: give --bin-dir or --image, or set %s", strings.Join(src.Programs, " and "), programs.DirVariable)
	if len(src.Images) == 0 {
		return origin{}, lack
	}
	images := maps.Clone(src.Images)
	for name := range images {
		images[name] += ":" + strings.TrimPrefix(src.Version, "v")
	}
	if err := e.haveImages(ctx, src.Programs, images); err != nil {
		return origin{}, fmt.Errorf("%w; or else %w", lack, err)
	}
	return origin{images: images}, nil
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

// images returns the sidecar's image, and the image of each of the system's programs.
func (e *Engine) images(ctx context.Context, req hosting.Request) (string, map[string]string, error) {
	from, err := e.locate(ctx, req)
	if err != nil {
		return "", nil, err
	}
	self, err := programs.Self(ctx, e.arch, req.Progress)
	if err != nil {
		return "", nil, err
	}
	own, err := e.pack(ctx, "sidecar", map[string]string{sidecar.Program: self}, req.Progress)
	if err != nil || from.images != nil || len(req.Source.Programs) == 0 {
		return own, from.images, err
	}
	src := req.Source
	if from.files == nil {
		file := self
		if !src.Self {
			if file, err = programs.Install(ctx, src.Package, src.Version, e.arch, req.Progress); err != nil {
				return "", nil, err
			}
		}
		from.files = map[string]string{src.Programs[0]: file}
	}
	image, err := e.pack(ctx, "node", from.files, req.Progress)
	images := map[string]string{}
	for name := range from.files {
		images[name] = image
	}
	return own, images, err
}
