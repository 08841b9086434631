// Package clock waits, for a time or for a condition, within a context.
package clock

import (
	"context"
	"errors"
	"time"
)

// Sleep waits for d, and reports whether ctx outlived the wait.
func Sleep(ctx context.Context, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

type hopeless struct{ text string }

func (h *hopeless) Error() string { return h.text }

// Hopeless returns an error after which Retry does not try again, however it is wrapped.
func Hopeless(text string) error { return &hopeless{text} }

// Retry calls try until it returns nil or a Hopeless error, or ctx ends. It then
// returns the last error that was not just ctx ending.
func Retry(ctx context.Context, try func(context.Context) error) error {
	var last error
	for {
		err := try(ctx)
		if _, final := errors.AsType[*hopeless](err); err == nil || final {
			return err
		}
		if last == nil || ctx.Err() == nil {
			last = err
		}
		if !Sleep(ctx, 50*time.Millisecond) {
			return last
		}
	}
}
