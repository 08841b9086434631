package refnode

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"go.etcd.io/raft/v3"
	"go.etcd.io/raft/v3/raftpb"
	"google.golang.org/protobuf/proto"

	"github.com/btjepsen/btjepsen/blocktree"
	"github.com/btjepsen/btjepsen/oracle"
)

const (
	// RaftFile is the journal of Raft's state and log.
	RaftFile      = "raft.jsonl"
	raftTick      = 50 * time.Millisecond
	electionTicks = 5
	// proposalTimeout frees a node whose proposal Raft has lost, as it may.
	proposalTimeout = 400 * time.Millisecond
)

// A raftRecord is what one step of Raft must not forget.
type raftRecord struct {
	State   *raftpb.HardState `json:"state,omitempty"`
	Entries []*raftpb.Entry   `json:"entries,omitempty"`
}

// A Consensus is the frugal oracle's consumeToken: the sets K are a state
// machine that Raft replicates. A node acts only on the answers to its own
// calls, as in the paper, and learns of all other blocks by gossip.
type Consensus struct {
	n       *Node
	journal journal[raftRecord]
	Storage *raft.MemoryStorage
	Raft    *raft.RawNode
	mesh    *mesh[[]byte]
	sets    *oracle.Sets
	// applied is the last entry that the sets and the replica have taken in.
	applied uint64
	// votes are the changes of the voters up to there.
	votes []Vote
	// The node waits until deadline to hear of the block named Proposed.
	Proposed string
	deadline time.Time
}

func newConsensus(n *Node) (*Consensus, error) {
	c := &Consensus{
		n: n, journal: journal[raftRecord]{n: n, name: RaftFile},
		Storage: raft.NewMemoryStorage(), sets: oracle.NewSets(n.K),
	}
	err := c.restore()
	if err != nil {
		return nil, err
	}
	c.Raft, err = raft.NewRawNode(&raft.Config{
		ID: raftID(n.Self), Storage: c.Storage, Applied: c.applied, Logger: &raft.DefaultLogger{Logger: n.log},
		ElectionTick: electionTicks, HeartbeatTick: 1, PreVote: true, CheckQuorum: true, StepDownOnRemoval: true,
		MaxSizePerMsg: 1 << 20, MaxInflightMsgs: 64,
	})
	if err != nil {
		return nil, err
	}
	for _, v := range c.votes {
		c.count(v)
	}
	n.Every(raftTick, func() {
		if n.Hooks.Ticks() {
			c.Raft.Tick()
		}
		c.advance()
	})
	c.mesh, err = newMesh(n, OraclePort, c.step)
	return c, err
}

func raftID(peer int) uint64 { return uint64(peer) + 1 }

// restore starts the log from a snapshot that holds only the first membership.
// The log is never compacted, so no other snapshot is ever needed.
func (c *Consensus) restore() error {
	members := &raftpb.ConfState{}
	for i, peer := range c.n.Peers {
		if peer.Voter {
			members.Voters = append(members.Voters, raftID(i))
		} else {
			members.Learners = append(members.Learners, raftID(i))
		}
	}
	one := new(uint64(1))
	first := &raftpb.Snapshot{Metadata: &raftpb.SnapshotMetadata{ConfState: members, Index: one, Term: one}}
	if err := c.Storage.ApplySnapshot(first); err != nil {
		return err
	}
	last := cmp.Or(c.n.cache.consensus, c)
	records, resumed, err := c.journal.load(last.journal.text)
	if err != nil {
		return err
	}
	if resumed {
		c.Storage, c.sets, c.applied, c.votes = last.Storage, last.sets, last.applied, last.votes
	} else {
		records = slices.Insert(records, 0, raftRecord{State: &raftpb.HardState{Term: one, Commit: one}})
	}
	c.n.cache.consensus = c
	for _, record := range records {
		if err := c.remember(record); err != nil {
			return err
		}
	}
	return nil
}

func (c *Consensus) remember(record raftRecord) error {
	if err := c.Storage.Append(record.Entries); err != nil || record.State == nil {
		return err
	}
	return c.Storage.SetHardState(record.State)
}

func (c *Consensus) consume(b blocktree.Block) {
	data, err := json.Marshal(b)
	// Without a leader Raft drops the proposal, and the token is lost.
	if err == nil && c.Raft.Propose(data) == nil {
		c.n.Hooks.Notify(Proposed{b})
		c.Proposed, c.deadline = b.ID, time.Now().Add(proposalTimeout)
		c.advance()
	} else {
		c.n.Hooks.Notify(ProposalDropped{b})
	}
}

func (c *Consensus) busy() bool { return c.Proposed != "" && time.Now().Before(c.deadline) }

// Leading returns the node's term if it is the leader, and else 0.
func (c *Consensus) Leading() uint64 {
	if status := c.Raft.BasicStatus(); status.RaftState == raft.StateLeader {
		return status.GetTerm()
	}
	return 0
}

func (c *Consensus) step(data []byte) {
	m := &raftpb.Message{}
	err := proto.Unmarshal(data, m)
	if err == nil {
		err = c.Raft.Step(m)
	}
	if err != nil {
		c.n.log.Printf("ignored a Raft message: %v", err)
	}
	c.advance()
}

func (c *Consensus) advance() {
	for c.Raft.HasReady() {
		ready := c.Raft.Ready()
		if err := c.carryOut(ready); err != nil {
			c.n.Fail(fmt.Errorf("raft: %w", err))
			return
		}
		c.Raft.Advance(ready)
	}
}

// carryOut stores, then sends, then applies: the order that Raft's safety needs.
func (c *Consensus) carryOut(ready raft.Ready) error {
	if ready.SoftState != nil {
		c.n.Hooks.Notify(RoleChanged{ready.RaftState == raft.StateLeader})
	}
	record := raftRecord{Entries: ready.Entries}
	if !raft.IsEmptyHardState(ready.HardState) {
		record.State = ready.HardState
	}
	if record.State != nil || len(record.Entries) > 0 {
		if err := c.journal.write(record); err != nil {
			return err
		}
		if err := c.remember(record); err != nil {
			return err
		}
	}
	for _, m := range ready.Messages {
		data, err := proto.Marshal(m)
		if err != nil {
			return err
		}
		c.mesh.send(int(m.GetTo())-1, data)
	}
	for _, entry := range ready.CommittedEntries {
		if len(entry.GetData()) == 0 {
			continue // a new leader's first entry
		}
		if err := c.apply(entry); err != nil {
			return err
		}
		// A node that is ending stores no block, so its next life must decide this one again.
		if c.n.ctx.Err() == nil {
			c.applied = entry.GetIndex()
		}
	}
	return nil
}

func (c *Consensus) apply(entry *raftpb.Entry) error {
	if entry.GetType() == raftpb.EntryConfChange {
		select {
		case <-c.n.ctx.Done():
			return nil // its next life applies it, and must not do so twice
		default:
			return c.decideVote(entry.GetData())
		}
	}
	var b blocktree.Block
	err := json.Unmarshal(entry.GetData(), &b)
	if err == nil {
		c.Decide(b)
	}
	return err
}

// Decide takes in a block that Raft has committed.
func (c *Consensus) Decide(b blocktree.Block) {
	winners := c.sets.Add(b)
	if b.Origin != c.n.Name() {
		return
	}
	if b.ID == c.Proposed {
		c.Proposed = ""
	}
	won := oracle.Contains(winners, b)
	c.n.Hooks.Notify(Decided{b, won})
	if won {
		c.n.Receive(b)
		return
	}
	// A loser takes the winners from the answer. Otherwise the chain would
	// stand still for as long as their origins are down.
	for _, winner := range winners {
		c.n.Receive(winner)
	}
}
