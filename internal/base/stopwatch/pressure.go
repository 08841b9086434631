package stopwatch

import (
	"context"
	"errors"
	"time"

	"github.com/prometheus/procfs"
)

// CPUWait is the Gauge of this machine. It needs Linux with pressure stall information.
func CPUWait(context.Context) (time.Duration, error) {
	proc, err := procfs.NewDefaultFS()
	if err != nil {
		return 0, err
	}
	pressure, err := proc.PSIStatsForResource("cpu")
	if err != nil {
		return 0, err
	}
	if pressure.Some == nil {
		return 0, errors.New("the kernel gives no CPU pressure")
	}
	return time.Duration(pressure.Some.Total) * time.Microsecond, nil
}
