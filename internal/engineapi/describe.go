package engineapi

import (
	"fmt"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
)

// Auto is the setting of the finality that leaves it to the block that is read.
const Auto = "auto"

// DefaultFinality leaves room for reorganisations on command, unless every append must wait for finality.
func DefaultFinality(head string) int {
	if readsFinal(head) {
		return 2
	}
	return 16
}

func readsFinal(head string) bool { return head != "" && head != "latest" }

// Describe adds to a system's description what follows from this consensus layer. head is the block that reads ask for.
func Describe(d cluster.Description, producers int, head string, interval time.Duration, finality int) cluster.Description {
	d.Caveat, d.MessageFaults, d.MakesBlocks, d.Finalizes, d.Funds = Caveat, true, true, true, true
	round := time.Duration(producers) * interval
	d.Pace.Block, d.LiveQuorum = interval, 1
	wait := 2 * round // a node that is cut off has one slot in each round
	if readsFinal(head) {
		d.LiveQuorum, wait = quorumOf(producers), wait+time.Duration(2*finality)*interval
		d.NoProbe = fmt.Sprintf("a %s block has its children already when it is first read, so a cut on it sets no producers against each other", head)
	}
	d.Pace.Append = max(d.Pace.Append, 5*time.Second, wait)
	d.Pace.Recovery = max(d.Pace.Recovery, 45*time.Second, 5*wait)
	return d
}
