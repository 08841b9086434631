package events

import (
	"slices"

	"github.com/btjepsen/btjepsen/internal/run/recorder"
	"github.com/btjepsen/btjepsen/nemesis"
)

// leastLag is more than the one block by which a node trails in good times.
const leastLag = 2

// chains is what the nodes' heads have shown.
type chains struct {
	nodes    map[string]*chain
	shown    map[*recorder.Block]bool
	highest  int
	standing Standing
}

type chain struct {
	head *recorder.Block
	// behind is how many blocks it lacked at its last answer.
	behind    int
	restarted bool
}

// Restarted takes in a node that has been started again.
func (l *Monitor) Restarted(node string) {
	l.locked(func() {
		if c := l.nodes[node]; c != nil {
			c.restarted = true
		}
		l.note(Entry{Event: nemesis.EventRestart, Node: node})
	})
}

// Saw takes in a node's answer to the question for its head.
func (l *Monitor) Saw(node string, head *recorder.Block) {
	l.locked(func() {
		c := l.nodes[node]
		if c == nil {
			c = &chain{head: head}
			l.nodes[node], l.shown[head] = c, true
		}
		fell := head.Score.Cmp(c.head.Score) < 0
		// Answers overtake each other, and a head may dip in a reorganisation.
		if fell && !c.restarted {
			return
		}
		if head != c.head {
			l.moved(node, c, head, fell)
		}
		l.highest = max(l.highest, head.Height)
		c.behind, c.restarted = l.highest-head.Height, false
	})
}

func (l *Monitor) moved(node string, c *chain, head *recorder.Block, fell bool) {
	dropped := c.head.Height - recorder.Common([]*recorder.Block{c.head, head}).Height
	switch {
	case fell:
		l.note(Entry{Node: node, Rewound: dropped})
	case dropped > 0:
		l.note(Entry{Event: nemesis.EventReorg, Node: node, Blocks: dropped})
	case c.behind >= leastLag:
		l.note(Entry{Event: nemesis.EventCatchUp, Node: node, Blocks: c.behind})
	}
	if !l.shown[head] {
		l.shown[head] = true
		l.note(Entry{Event: nemesis.EventBlock, Node: node})
	}
	c.head = head
	if l.trace == nil {
		return
	}
	if now := l.stand(); now != l.standing {
		l.standing = now
		l.note(Entry{Heads: &now})
	}
}

func (c *chains) stand() Standing {
	var tips []*recorder.Block
	lowest := c.highest
	for _, node := range c.nodes {
		lowest = min(lowest, node.head.Height)
		if !slices.ContainsFunc(tips, func(tip *recorder.Block) bool { return tip.Extends(node.head) }) {
			tips = append(slices.DeleteFunc(tips, node.head.Extends), node.head)
		}
	}
	slices.SortFunc(tips, func(a, b *recorder.Block) int { return b.Score.Cmp(a.Score) })
	s := Standing{Branches: len(tips), Lag: max(0, tips[0].Height-lowest)}
	for _, tip := range tips[1:] {
		s.Depth = max(s.Depth, tip.Height-recorder.Common([]*recorder.Block{tips[0], tip}).Height)
		s.Tied = s.Tied || tip.Score.Cmp(tips[0].Score) == 0
	}
	return s
}
