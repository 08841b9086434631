package sidecar

import (
	"context"
	"time"

	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/internal/runtime/intercept"
)

// Hook makes the sidecar answer for wrapped programs. Call it once, before any starts.
func (c *Client) Hook(ctx context.Context) error {
	_, err := order[bool](ctx, c, "Hook", true)
	return err
}

// TryHooks applies their faults to a test program. Call it once, in place of Hook, on a sidecar without a node.
func (c *Client) TryHooks(ctx context.Context, hooks intercept.Hooks) (Lacks, error) {
	return order[Lacks](ctx, c, "TryHooks", hooks)
}

// Flush takes all that the node has written for synced.
func (c *Client) Flush(ctx context.Context) error {
	_, err := order[bool](ctx, c, "Flush", true)
	return err
}

// DropUnsynced undoes the rest.
func (c *Client) DropUnsynced(ctx context.Context, cut hosting.Cut) (hosting.Loss, error) {
	return order[hosting.Loss](ctx, c, "DropUnsynced", cut)
}

// SetDisk replaces the fault on the disk.
func (c *Client) SetDisk(ctx context.Context, f hosting.DiskFault) (hosting.DiskCounts, error) {
	return order[hosting.DiskCounts](ctx, c, "SetDisk", f)
}

// DiskCounts counts the calls that faults have hit.
func (c *Client) DiskCounts(ctx context.Context) (hosting.DiskCounts, error) {
	return order[hosting.DiskCounts](ctx, c, "DiskCounts", true)
}

// HoldAt replaces the crash points at which the node is held.
func (c *Client) HoldAt(ctx context.Context, points []string) error {
	_, err := order[bool](ctx, c, "HoldAt", points)
	return err
}

// Points reports the crash points since the last call.
func (c *Client) Points(ctx context.Context) (hosting.PointReport, error) {
	return order[hosting.PointReport](ctx, c, "Points", true)
}

// SetLimit lowers or lifts a limit of the node's processes, and returns the highest that is then in force.
func (c *Client) SetLimit(ctx context.Context, limit Limit) (int64, error) {
	return order[int64](ctx, c, "SetLimit", limit)
}

// SetClock replaces the skew, and returns the offset that a program on the node reads.
func (c *Client) SetClock(ctx context.Context, skew hosting.Skew) (time.Duration, error) {
	return order[time.Duration](ctx, c, "SetClock", skew)
}
