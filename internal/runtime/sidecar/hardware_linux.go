package sidecar

import (
	"errors"
	"syscall"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/internal/runtime/intercept"
)

// hardware takes the orders for the node's disk and clock.
type hardware struct{ server intercept.Server }

func (h *hardware) Hook(_ bool, _ *bool) error { return h.server.Listen(cluster.DataDir) }

// TryHooks takes the wrapper's volume for the disk, since a sidecar without a node has no other.
func (h *hardware) TryHooks(hooks intercept.Hooks, lacks *Lacks) error {
	if err := h.server.Listen(intercept.Dir); err != nil {
		return err
	}
	if hooks.Disk {
		lacks.Disk = reason(h.server.Disk.Try())
	}
	if hooks.Clock {
		lacks.Clock = reason(h.server.Clock.Try())
	}
	return nil
}

func (h *hardware) Flush(_ bool, _ *bool) error {
	h.server.Disk.Flush()
	return nil
}

// DropUnsynced first makes sure that no child of the node's programs is left to write.
func (h *hardware) DropUnsynced(cut hosting.Cut, lost *hosting.Loss) (err error) {
	for deadline := time.Now().Add(10 * time.Second); time.Now().Before(deadline); time.Sleep(2 * time.Millisecond) {
		left := processesOf("")
		if len(left) == 0 {
			*lost, err = h.server.Disk.Drop(cut)
			return err
		}
		for _, p := range left {
			_ = syscall.Kill(p.pid, syscall.SIGKILL) // it may have ended
		}
	}
	return errors.New("a process of the node outlives its kill")
}

func (h *hardware) SetDisk(f hosting.DiskFault, counts *hosting.DiskCounts) (err error) {
	*counts, err = h.server.Disk.Set(f)
	return err
}

func (h *hardware) DiskCounts(_ bool, counts *hosting.DiskCounts) error {
	*counts = h.server.Disk.Counts()
	return nil
}

func (h *hardware) HoldAt(points []string, _ *bool) error {
	h.server.Disk.HoldAt(points)
	return nil
}

func (h *hardware) Points(_ bool, report *hosting.PointReport) error {
	*report = h.server.Disk.Points()
	return nil
}

func (h *hardware) SetClock(skew hosting.Skew, seen *time.Duration) (err error) {
	*seen, err = h.server.Clock.Set(skew)
	return err
}
