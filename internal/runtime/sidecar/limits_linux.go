package sidecar

import (
	"cmp"
	"errors"
	"fmt"
	"sync"

	"github.com/prometheus/procfs"
	"golang.org/x/sys/unix"

	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
)

// limiter lowers the soft limits of running processes, which needs no privilege and can be taken back.
type limiter struct {
	mu sync.Mutex
	// usual has the highest limits that were seen. They are not kept by process, since a child inherits a lowered one.
	usual map[hosting.Resource]uint64
}

// RLIMIT_DATA counts what a process has mapped to write to, and not the address space that Go only reserves.
var resources = map[hosting.Resource]int{hosting.Memory: unix.RLIMIT_DATA, hosting.OpenFiles: unix.RLIMIT_NOFILE}

func (l *limiter) SetLimit(order Limit, highest *int64) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, p := range processesOf("") {
		now, err := l.set(p.pid, order)
		if err != nil && unix.Kill(p.pid, 0) == nil { // or else it has ended
			return fmt.Errorf("the limit on %s: %w", order.Resource, err)
		}
		*highest = max(*highest, now)
	}
	return nil
}

// set returns the limit that the kernel then gives.
func (l *limiter) set(pid int, order Limit) (int64, error) {
	var limit unix.Rlimit
	resource := resources[order.Resource]
	if err := unix.Prlimit(pid, resource, nil, &limit); err != nil {
		return 0, err
	}
	used, err := inUse(pid, order.Resource)
	if err != nil {
		return 0, err
	}
	l.usual[order.Resource] = max(l.usual[order.Resource], limit.Cur)
	if limit.Cur = min(cmp.Or(uint64(order.Most), used), limit.Cur); order.Lift {
		limit.Cur = min(l.usual[order.Resource], limit.Max)
	}
	err = errors.Join(unix.Prlimit(pid, resource, &limit, nil), unix.Prlimit(pid, resource, nil, &limit))
	return int64(limit.Cur), err
}

func inUse(pid int, resource hosting.Resource) (uint64, error) {
	p, err := procfs.NewProc(pid)
	if err != nil {
		return 0, err
	} else if resource == hosting.OpenFiles {
		open, err := p.FileDescriptorsLen()
		return uint64(open), err
	}
	status, err := p.NewStatus()
	return status.VmData, err
}
