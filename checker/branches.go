package checker

import (
	"math"
	"sort"
	"time"
)

// branchLog says of one node when it followed which chain.
type branchLog struct {
	// reads are those that showed its progress, in the order of their completions.
	reads    []int32
	switches []branchSwitch
}

// branchSwitch says that between two times a node left the blocks above a height. No from is above a later one.
type branchSwitch struct {
	from, to time.Duration
	kept     int32
}

func (v *view) branchLogs() []branchLog {
	logs := make([]branchLog, len(v.faulty))
	for _, read := range v.reads {
		op := v.ops.at(read)
		log := &logs[op.node]
		if len(log.reads) > 0 {
			last := v.ops.at(log.reads[len(log.reads)-1])
			switch {
			case v.isPrefix(last.arg, op.arg):
			case v.isPrefix(op.arg, last.arg) && op.invoke < last.end:
				continue // a slow read of the same chain
			default:
				log.switches = append(log.switches, branchSwitch{min(last.invokeTime, op.invokeTime), op.endTime, v.height[v.common(last.arg, op.arg)]})
			}
		}
		log.reads = append(log.reads, read)
	}
	for _, log := range logs {
		for i := len(log.switches) - 2; i >= 0; i-- {
			log.switches[i].from = min(log.switches[i].from, log.switches[i+1].from)
		}
	}
	return logs
}

// kept is the height up to which no switch between two times touched the node's chain.
func (l *branchLog) kept(from, to time.Duration) int32 {
	height := int32(math.MaxInt32)
	for i := sort.Search(len(l.switches), func(i int) bool { return l.switches[i].to >= from }); i < len(l.switches) && l.switches[i].from <= to; i++ {
		height = min(height, l.switches[i].kept)
	}
	return height
}

// heldForADeadline reports whether, when a read began, its node had held a block for a whole deadline of one calm stretch.
func (v *view) heldForADeadline(log *branchLog, block int32, now *operation) bool {
	stretch := sort.Search(len(v.calms), func(i int) bool { return v.calms[i].to.line > now.invoke })
	recent := sort.Search(len(log.reads), func(i int) bool {
		return v.usable(v.ops.at(log.reads[i]).endTime, now.invokeTime) < v.header.Recovery
	})
	if v.header.Recovery == 0 || stretch == len(v.calms) || recent == 0 {
		return false
	}
	then := v.ops.at(log.reads[recent-1])
	return v.calms[stretch].has(then) && then.life == now.life && v.isPrefix(block, then.arg) && log.kept(then.endTime, now.endTime) >= v.height[block]
}
