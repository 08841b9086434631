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
	raftFile      = "raft.jsonl"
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

// A consensus is the frugal oracle's consumeToken: the sets K are a state
// machine that Raft replicates. A node acts only on the answers to its own
// calls, as in the paper, and learns of all other blocks by gossip.
type consensus struct {
	n       *node
	journal journal[raftRecord]
	storage *raft.MemoryStorage
	raft    *raft.RawNode
	mesh    *mesh[[]byte]
	sets    *oracle.Sets
	// applied is the last entry that the sets and the replica have taken in.
	applied uint64
	// The node waits until deadline to hear of the block named proposed.
	proposed string
	deadline time.Time
}

func newConsensus(n *node) (*consensus, error) {
	c := &consensus{
		n: n, journal: journal[raftRecord]{n: n, name: raftFile},
		storage: raft.NewMemoryStorage(), sets: oracle.NewSets(n.seams.places(n.K)),
	}
	err := c.restore()
	if err != nil {
		return nil, err
	}
	c.raft, err = raft.NewRawNode(&raft.Config{
		ID: raftID(n.Self), Storage: c.storage, Applied: c.applied, Logger: &raft.DefaultLogger{Logger: n.log},
		ElectionTick: electionTicks, HeartbeatTick: 1, PreVote: true, CheckQuorum: true,
		MaxSizePerMsg: 1 << 20, MaxInflightMsgs: 64,
	})
	if err != nil {
		return nil, err
	}
	n.every(raftTick, func() {
		if n.seams.ticks() {
			c.raft.Tick()
		}
		c.advance()
	})
	c.mesh, err = newMesh(n, OraclePort, c.step)
	return c, err
}

func raftID(peer int) uint64 { return uint64(peer) + 1 }

// restore starts the log from a snapshot that holds only the fixed membership.
// The log is never compacted, so no other snapshot is ever needed.
func (c *consensus) restore() error {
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
	if err := c.storage.ApplySnapshot(first); err != nil {
		return err
	}
	last := cmp.Or(c.n.cache.consensus, c)
	records, resumed, err := c.journal.load(last.journal.text)
	if err != nil {
		return err
	}
	if resumed {
		c.storage, c.sets, c.applied = last.storage, last.sets, last.applied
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

func (c *consensus) remember(record raftRecord) error {
	if err := c.storage.Append(record.Entries); err != nil || record.State == nil {
		return err
	}
	return c.storage.SetHardState(record.State)
}

func (c *consensus) consume(b blocktree.Block) {
	data, err := json.Marshal(b)
	// Without a leader Raft drops the proposal, and the token is lost.
	if err == nil && c.raft.Propose(data) == nil {
		c.n.seams.proposes(b)
		c.proposed, c.deadline = b.ID, time.Now().Add(proposalTimeout)
		c.advance()
	} else {
		c.n.seams.unheard(b)
	}
}

func (c *consensus) busy() bool { return c.proposed != "" && time.Now().Before(c.deadline) }

// leading returns the node's term if it is the leader, and else 0.
func (c *consensus) leading() uint64 {
	if status := c.raft.BasicStatus(); status.RaftState == raft.StateLeader {
		return status.GetTerm()
	}
	return 0
}

func (c *consensus) step(data []byte) {
	m := &raftpb.Message{}
	err := proto.Unmarshal(data, m)
	if err == nil {
		err = c.raft.Step(m)
	}
	if err != nil {
		c.n.log.Printf("ignored a Raft message: %v", err)
	}
	c.advance()
}

func (c *consensus) advance() {
	for c.raft.HasReady() {
		ready := c.raft.Ready()
		if err := c.carryOut(ready); err != nil {
			c.n.fail(fmt.Errorf("raft: %w", err))
			return
		}
		c.raft.Advance(ready)
	}
}

// carryOut stores, then sends, then applies: the order that Raft's safety needs.
func (c *consensus) carryOut(ready raft.Ready) error {
	if ready.SoftState != nil {
		c.n.seams.leads(ready.RaftState == raft.StateLeader)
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
		var b blocktree.Block
		if err := json.Unmarshal(entry.GetData(), &b); err != nil {
			return err
		}
		c.decide(b)
		// A node that is ending stores no block, so its next life must decide this one again.
		if c.n.ctx.Err() == nil {
			c.applied = entry.GetIndex()
		}
	}
	return nil
}

func (c *consensus) decide(b blocktree.Block) {
	winners := c.sets.Add(b)
	if b.Origin != c.n.name() {
		return
	}
	if b.ID == c.proposed {
		c.proposed = ""
	}
	won := oracle.Contains(winners, b)
	c.n.seams.decided(b, won)
	if won {
		c.n.receive(b)
		return
	}
	// A loser takes the winners from the answer. Otherwise the chain would
	// stand still for as long as their origins are down.
	for _, winner := range winners {
		c.n.receive(winner)
	}
}
