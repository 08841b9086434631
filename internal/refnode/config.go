// Package refnode is the reference blockchain node: the paper's BlockTree and
// token oracles, replicated over a network, with its client.
package refnode

import (
	"net/netip"
	"time"

	"github.com/btjepsen/btjepsen/blocktree"
	"github.com/btjepsen/btjepsen/oracle"
)

// Program is the name under which the harness's binary is a node.
const Program = "btjepsen-refnode"

// ConfigFile holds a node's Config as JSON, in its working directory.
const ConfigFile = "refnode.json"

// The TCP ports of a node. Gossip and oracle traffic are apart so that a fault
// can cut one alone.
const (
	ClientPort = 7000
	GossipPort = 7001
	OraclePort = 7002
)

// The versions of the node. They work alike, and differ only in the mark on their records and
// messages, which gives the planted bugs of an upgrade something to go by.
const (
	Oldest = "v1"
	Newest = "v2"
)

// Consume names a way to decide consumeToken.
type Consume string

// The ways to decide consumeToken.
const (
	// Locally lets every token win: the prodigal oracle.
	Locally Consume = "locally"
	// ByRaft lets the first K tokens for a block in a Raft log win: the frugal oracle.
	ByRaft Consume = "raft"
	// ByDigest lets the smallest digest that arrives within Window win.
	ByDigest Consume = "digest"
)

// Config is all that a node is told. It lives for one run.
type Config struct {
	// Self is this node's place in Peers.
	Self    int
	Peers   []Peer
	Seed    int64
	Version string
	// Merit is the chance that one draw yields a token.
	Merit oracle.Merit
	// Select is longest, heaviest or ghost.
	Select  string
	Consume Consume
	K       int
	Window  time.Duration
	// Delta is how long each gossip message takes, on top of the network.
	Delta time.Duration
	// CatchUp lets the node ask its peers for the blocks that it missed.
	CatchUp bool
	// Bug is the name of a planted bug, or empty.
	Bug string
}

// Peer is one node of the network.
type Peer struct {
	Name    string
	Address netip.Addr
	// Voter gives the node a vote in Raft from the start; the others only follow the log.
	Voter bool
	// Joiner says that it starts later.
	Joiner bool
}

// Name is that of this node.
func (c *Config) Name() string { return c.Peers[c.Self].Name }

var selections = map[string]blocktree.Selection{
	"longest":  blocktree.Longest,
	"heaviest": blocktree.Heaviest,
	"ghost":    blocktree.GHOST,
}
