package ref

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/refnode"
	"github.com/btjepsen/btjepsen/oracle"
)

const (
	// drawsPerBlock is how many draws the node with the most merit needs for a token, on average.
	drawsPerBlock = 4
	leastBlock    = 10 * time.Millisecond
	mostMerit     = 1000
)

// settings are a system's options, parsed. One that the system lacks is neutral.
type settings struct {
	k, committee, members int
	block, window, delta  time.Duration
	selection, bug        string
	catchUp               bool
	// merits is nil when all are equal.
	merits []int
}

func parse(o cluster.Options) (s settings, err error) {
	s = settings{k: 1, block: defaultBlock, selection: cmp.Or(o["select"], "longest"), catchUp: o["catchup"] != "off"}
	if o["bug"] != "none" {
		s.bug = o["bug"]
	}
	for name, field := range map[string]*int{"k": &s.k, "committee": &s.committee, "members": &s.members} {
		if _, ok := o[name]; ok {
			if *field, err = o.Int(name, 1); err != nil {
				return s, err
			}
		}
	}
	for name, field := range map[string]*time.Duration{"block": &s.block, "window": &s.window} {
		if _, ok := o[name]; ok {
			if *field, err = o.Duration(name); err != nil {
				return s, err
			}
		}
	}
	if s.block < leastBlock {
		return s, fmt.Errorf("%w: block=%q: want at least %v", cluster.ErrOption, o["block"], leastBlock)
	}
	if text, ok := o["delta"]; ok {
		if s.delta, err = time.ParseDuration(text); err != nil || s.delta < 0 {
			return s, fmt.Errorf("%w: delta=%q: want 0s or a duration such as 100ms", cluster.ErrOption, text)
		}
	}
	if text, ok := o["merits"]; ok && text != "equal" {
		s.merits, err = parseMerits(text)
	}
	return s, err
}

func parseMerits(text string) ([]int, error) {
	var merits []int
	for field := range strings.SplitSeq(text, ",") {
		merit, err := strconv.Atoi(strings.TrimSpace(field))
		if err != nil || merit < 0 || merit > mostMerit {
			return nil, fmt.Errorf("%w: merits=%q: want equal, or a whole number from 0 to %d for each node, such as 4,1,0",
				cluster.ErrOption, text, mostMerit)
		}
		merits = append(merits, merit)
	}
	if slices.Max(merits) == 0 {
		return nil, fmt.Errorf("%w: merits=%q: no node could make a block", cluster.ErrOption, text)
	}
	return merits, nil
}

// fit checks the settings against the number of nodes.
func (s settings) fit(nodes int) error {
	switch {
	case s.merits != nil && len(s.merits) != nodes:
		return fmt.Errorf("%w: merits has %d values for %d nodes", cluster.ErrOption, len(s.merits), nodes)
	case s.committee > nodes:
		return fmt.Errorf("%w: committee=%d with only %d nodes", cluster.ErrOption, s.committee, nodes)
	case s.members > nodes:
		return fmt.Errorf("%w: members=%d with only %d nodes", cluster.ErrOption, s.members, nodes)
	}
	return nil
}

// merit is the chance that one draw gives the i-th node a token. In a
// consortium a member always gets one, and no one else ever does.
func (s settings) merit(i int) oracle.Merit {
	switch {
	case i < s.members:
		return 1
	case s.members > 0:
		return 0
	case s.merits != nil:
		return oracle.Merit(s.merits[i]) / oracle.Merit(drawsPerBlock*slices.Max(s.merits))
	}
	return 1.0 / drawsPerBlock
}

func (s settings) drawEvery() time.Duration {
	if s.members > 0 {
		return s.block
	}
	return s.block / drawsPerBlock
}

// slowest is the mean time that the producer with the least merit needs for a token.
func (s settings) slowest() time.Duration {
	slowest := s.block
	for _, merit := range s.merits {
		if merit > 0 {
			slowest = max(slowest, s.block*time.Duration(slices.Max(s.merits))/time.Duration(merit))
		}
	}
	return slowest
}

// liveQuorum is the fewest producers among which there must be a majority of Raft's voters.
func (s settings) liveQuorum(consume refnode.Consume, nodes int) int {
	if consume != refnode.ByRaft {
		return 1
	}
	voters := cmp.Or(s.committee, nodes)
	return nodes - (voters-1)/2
}

func (s settings) votes(i int) bool { return s.committee == 0 || i < s.committee }

func (s settings) role(i int) string {
	switch {
	case i < s.committee:
		return "committee"
	case s.committee > 0:
		return "miner"
	case i < s.members:
		return "member"
	case s.members > 0:
		return "reader"
	}
	return ""
}
