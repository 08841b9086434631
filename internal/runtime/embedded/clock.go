package embedded

import (
	"context"
	"time"

	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
)

// wallClock is what the machine's clock shows at a true time. It needs the lock.
func (m *machine) wallClock(now time.Time) time.Time {
	return now.Round(0).Add(m.skew.At(now.Sub(m.skewedAt)))
}

func (p *process) Now() time.Time {
	p.m.mu.Lock()
	defer p.m.mu.Unlock()
	return p.m.wallClock(time.Now())
}

func (s *testbed) SetClock(_ context.Context, node string, skew hosting.Skew) (offset time.Duration, err error) {
	err = s.locked(node, func(m *machine) {
		m.skew, m.skewedAt = skew, time.Now()
		offset = m.wallClock(m.skewedAt).Sub(m.skewedAt)
	})
	return offset, err
}
