package refnode

import (
	"errors"

	"go.etcd.io/raft/v3/raftpb"
	"google.golang.org/protobuf/proto"
)

// A Vote gives a peer a vote in Raft, or takes it away. The peer follows the log either way.
type Vote struct {
	Peer  int
	Voter bool
}

func (v Vote) change() *raftpb.ConfChange {
	kind := raftpb.ConfChangeAddLearnerNode
	if v.Voter {
		kind = raftpb.ConfChangeAddNode
	}
	return &raftpb.ConfChange{Type: &kind, NodeId: new(raftID(v.Peer))}
}

// proposeVote may be lost, like any proposal.
func (c *Consensus) proposeVote(v Vote) error {
	if v.Peer < 0 || v.Peer >= len(c.n.Peers) {
		return errors.New("no such peer")
	}
	defer c.advance()
	return c.Raft.ProposeConfChange(v.change())
}

// decideVote takes in a change of the voters that Raft has committed.
func (c *Consensus) decideVote(data []byte) error {
	var change raftpb.ConfChange
	if err := proto.Unmarshal(data, &change); err != nil {
		return err
	}
	v := Vote{int(change.GetNodeId()) - 1, change.GetType() == raftpb.ConfChangeAddNode}
	c.votes = append(c.votes, v)
	c.count(v)
	return nil
}

func (c *Consensus) count(v Vote) {
	if c.n.Hooks.Counts(v) {
		c.Raft.ApplyConfChange(v.change())
	}
}

// voters says of each peer whether it has a vote.
func (c *Consensus) voters() (voters []bool) {
	for _, peer := range c.n.Peers {
		voters = append(voters, peer.Voter)
	}
	for _, v := range c.votes {
		voters[v.Peer] = v.Voter
	}
	return voters
}
