package docker

import (
	"context"
	"net"
)

// Dial connects to the engine's API, for a test that stands between the harness and it.
func (e *Engine) Dial(ctx context.Context) (net.Conn, error) { return e.api.Dialer()(ctx) }

// BuildImage packs files of this machine, by their paths in the image.
func (e *Engine) BuildImage(ctx context.Context, tag string, content map[string]string) error {
	return e.buildImage(ctx, tag, content)
}
