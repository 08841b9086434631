package checker

import (
	"fmt"
	"time"
)

// cpuWindow is the least time over which the use of the CPU is averaged, so that a start or a sync is no excess.
const cpuWindow = 15 * time.Second

// findBusyNodes holds each node's use of the CPU against the limit.
func (rec *record) findBusyNodes(p *proof) {
	// recent has each node's samples since the last one that is a whole window old.
	recent := map[int32][]sample{}
	for _, s := range rec.samples {
		window := recent[s.node]
		if len(window) > 0 && window[0].life != s.life {
			window = nil
		}
		for len(window) > 1 && s.time-window[1].time >= cpuWindow {
			window = window[1:]
		}
		window = append(window, s)
		recent[s.node] = window
		first := window[0]
		if s.time-first.time < cpuWindow || rec.faulty[s.node] {
			continue
		}
		if cores := float64(s.total().CPU-first.total().CPU) / float64(s.time-first.time); cores > rec.header.CPULimit && p.wants(s.node) {
			p.add(witness("CPU above the limit", fmt.Sprintf("node %s kept %.2f cores busy from %s to %s (line %d), above the limit of %g; that was %s",
				rec.nodeName(s.node), cores, rounded(first.time), rounded(s.time), s.line, rec.header.CPULimit, rec.afterFaults(s.line)),
				rec.usagePoint(s.node, first.moment), rec.usagePoint(s.node, s.moment)))
		}
	}
}
