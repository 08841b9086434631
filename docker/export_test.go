package docker

import (
	"context"
)

// BuildImage packs files of this machine, by their paths in the image.
func (e *Engine) BuildImage(ctx context.Context, tag string, content map[string]string) error {
	return e.buildImage(ctx, tag, content)
}
