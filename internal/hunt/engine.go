package hunt

import (
	"golang.org/x/sync/semaphore"

	"github.com/btjepsen/btjepsen/internal/run/runner"
)

const (
	// A worker leaves after a run in which tasks waited for a core for more than this share of the time.
	// Nodes work in bursts, so cores still idle at three quarters.
	highPressure = 0.9
	// mostWorkers keeps a system that mostly waits from taking all of a machine's memory.
	mostWorkers = 8
	// wholeEngine is more than there can be workers.
	wholeEngine = 1 << 30
)

// engine is one machine and the workers on it. The hunt's lock guards its counts.
type engine struct {
	host string
	// use is held in part by each run, and whole by one that must be alone.
	use *semaphore.Weighted
	// fills says that the number of workers follows the CPU pressure.
	fills bool
	// measured says that it fills, and that its kernel tells the pressure.
	measured          bool
	workers, failures int
	// changes counts the workers that came or went. A run that overlaps one says little of the load.
	changes int
	// lost is why it was given up.
	lost error
}

// wanted is how many workers to add after a run, which began at so many changes. It is -1 if the run's own should leave.
func (e *engine) wanted(o runner.Outcome, changesBefore int) int {
	if !e.fills || o.Result == nil || o.Machine == nil || o.Machine.CPUPressure == nil {
		return 0
	}
	if e.measured = true; e.changes != changesBefore {
		return 0
	}
	pressure := *o.Machine.CPUPressure
	if pressure > highPressure && e.workers > 1 {
		return -1
	}
	// So many fit if each adds as much pressure as those that there are. One run is too little to do more than double them.
	fit := int(float64(e.workers) / min(max(pressure, 0.5), 1))
	return min(fit, mostWorkers) - e.workers
}
