package fabric

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/btjepsen/btjepsen/adapters/fabric/internal/pb"
)

// Powers implements cluster.ValidatorChanger, from the channel's configuration in the node's ledger.
func (d *deployment) Powers(ctx context.Context, at string) (map[string]int, error) {
	root, err := d.endpoints[at].config(ctx)
	if err != nil {
		return nil, err
	}
	consenters, err := d.network.consentersIn(root)
	powers := map[string]int{}
	for _, o := range consenters {
		powers[o.name] = 1
	}
	return powers, err
}

// SetPower implements cluster.ValidatorChanger, with a configuration update. A second copy of that is refused for its versions.
func (d *deployment) SetPower(ctx context.Context, via []string, node string, power int) error {
	var orderers []*endpoint
	for _, e := range *d.consenters.Load() {
		if slices.Contains(via, e.name) && e.name != node {
			orderers = append(orderers, e)
		}
	}
	root, err := firstAnswer(ctx, orderers, func(ctx context.Context, e *endpoint) (*pb.Group, error) { return e.config(ctx) })
	if root == nil {
		return errors.Join(errors.New("no orderer gave the channel's configuration"), err)
	}
	before, err := d.network.consentersIn(root)
	after := slices.DeleteFunc(slices.Clone(d.network.orderers), func(o member) bool {
		if o.name == node {
			return power == 0
		}
		return !slices.ContainsFunc(before, func(old member) bool { return old.name == o.name })
	})
	if err != nil || len(after) == len(before) {
		return err
	}
	// An orderer that is none at the moment refuses appends at once, which does no harm.
	d.setConsenters(after)
	sender := &client{bft: d.bft, ordering: func() []*endpoint { return orderers }}
	sender.turn.Store(d.updates.Add(1))
	return sender.order(ctx, d.network.update(root, after))
}

func (d *deployment) setConsenters(members []member) {
	var all []*endpoint
	for _, m := range members {
		all = append(all, d.endpoints[m.name])
	}
	d.consenters.Store(&all)
}

// config returns the channel's configuration as of the node's newest block.
func (e *endpoint) config(ctx context.Context) (*pb.Group, error) {
	block, err := e.newestHeader(ctx)
	if err != nil {
		return nil, err
	}
	var signatures pb.Signatures
	if items := block.GetMetadata().GetItems(); len(items) == 0 || proto.Unmarshal(items[0], &signatures) != nil {
		return nil, fmt.Errorf("the newest block of %s does not say where the configuration is", e.name)
	}
	if block, err = e.oneBlock(ctx, &pb.Seek{Start: at(signatures.GetValue().GetLastConfig().GetNumber())}); err != nil {
		return nil, err
	}
	var (
		envelope pb.Signed
		payload  pb.Payload
		config   pb.ConfigEnvelope
	)
	if items := block.GetEnvelopes().GetItems(); len(items) != 1 || proto.Unmarshal(items[0], &envelope) != nil ||
		proto.Unmarshal(envelope.Content, &payload) != nil || proto.Unmarshal(payload.Data, &config) != nil || config.GetConfig().GetRoot() == nil {
		return nil, fmt.Errorf("block %d of %s holds no configuration", block.GetHead().GetNumber(), e.name)
	}
	return config.Config.Root, nil
}

// consentersIn lists the orderers that a configuration lets vote.
func (n *network) consentersIn(root *pb.Group) ([]member, error) {
	var (
		values     = root.GetGroups()["Orderer"].GetValues()
		consensus  pb.Consensus
		raft       pb.Raft
		consenters pb.Consenters
		hosts      []string
	)
	err := errors.Join(proto.Unmarshal(values["ConsensusType"].GetContent(), &consensus), proto.Unmarshal(values["Orderers"].GetContent(), &consenters))
	if !n.bft {
		err = errors.Join(err, proto.Unmarshal(consensus.Options, &raft))
	}
	for _, m := range raft.Members {
		hosts = append(hosts, m.Host)
	}
	for _, m := range consenters.Members {
		hosts = append(hosts, m.Host)
	}
	return slices.DeleteFunc(slices.Clone(n.orderers), func(o member) bool { return !slices.Contains(hosts, o.address.Addr().String()) }), err
}

// update returns the transaction that takes a configuration to one with other consenters.
func (n *network) update(root *pb.Group, consenters []member) *pb.Signed {
	wanted := proto.CloneOf(root)
	wanted.Groups["Orderer"] = n.ordererGroup(consenters)
	read, write := difference(root, wanted)
	update := pb.Encode(&pb.ConfigUpdate{Channel: channel, Read: read, Write: write})
	admin := n.orderers[0].org.Admin
	header := newHeader(admin, pb.ChannelHeader_CONFIG_UPDATE, channel)
	creator := pb.Encode(header.Creator)
	return sign(admin, &pb.Payload{Header: header, Data: pb.Encode(&pb.ConfigUpdateEnvelope{
		Update:     update,
		Signatures: []*pb.ConfigUpdateEnvelope_Signature{{Creator: creator, Signature: admin.Sign(slices.Concat(creator, update))}},
	})})
}

// difference returns the read set and the write set between two groups that have the same keys, or nils if they are equal.
func difference(old, wanted *pb.Group) (read, write *pb.Group) {
	changed := func(old, wanted map[string]*pb.Group_Entry) map[string]*pb.Group_Entry {
		entries := maps.Clone(wanted)
		for name, entry := range wanted {
			if entries[name] = (&pb.Group_Entry{Version: old[name].GetVersion() + 1, Content: entry.Content, ModPolicy: entry.ModPolicy}); slices.Equal(entry.Content, old[name].GetContent()) {
				delete(entries, name)
			}
		}
		return entries
	}
	read = &pb.Group{Version: old.Version, Groups: groups{}}
	write = &pb.Group{Version: old.Version, Groups: groups{}, Values: changed(old.Values, wanted.Values), Policies: changed(old.Policies, wanted.Policies)}
	for name, group := range wanted.Groups {
		if r, w := difference(old.Groups[name], group); w != nil {
			read.Groups[name], write.Groups[name] = r, w
		}
	}
	if len(write.Groups)+len(write.Values)+len(write.Policies) == 0 {
		return nil, nil
	}
	return read, write
}
