package fabric

import (
	"math"

	"google.golang.org/protobuf/proto"

	"github.com/btjepsen/btjepsen/adapters/fabric/internal/pb"
	"github.com/btjepsen/btjepsen/adapters/fabric/internal/pki"
)

const (
	batchCount = 10
	batchBytes = 1 << 20
)

type (
	groups  = map[string]*pb.Group
	entries = map[string]proto.Message
)

// genesis makes the channel's first block, which holds its configuration.
func (n *network) genesis() *pb.Block {
	root := parentGroup(groups{"Orderer": n.ordererGroup(n.firstOrderers()), "Application": n.applicationGroup()}, entries{
		"HashingAlgorithm":          &pb.Text{Text: "SHA256"},
		"BlockDataHashingStructure": &pb.Count{Count: math.MaxUint32},
		"Capabilities":              capability("V3_0"),
	}, entries{})
	envelopes := [][]byte{pb.Encode(&pb.Signed{Content: pb.Encode(&pb.Payload{
		Header: newHeader(n.user, pb.ChannelHeader_CONFIG, channel),
		Data:   pb.Encode(&pb.ConfigEnvelope{Config: &pb.ConfigEnvelope_Config{Root: root}}),
	})})}
	// Two nested messages, the inner one empty: "the last configuration is in block 0".
	lastConfig := []byte{0x0a, 2, 0x0a, 0}
	return &pb.Block{
		Head:      &pb.Block_Head{DataHash: dataHash(envelopes)},
		Envelopes: &pb.Block_List{Items: envelopes},
		Metadata:  &pb.Block_List{Items: [][]byte{lastConfig, {}, {}, {}, {}}},
	}
}

func (n *network) applicationGroup() *pb.Group {
	orgs := groups{}
	for _, p := range n.peers {
		values := entries{}
		if n.chaincode { // a gateway learns of the other organisations' peers by gossip
			values["AnchorPeers"] = &pb.AnchorPeers{Peers: []*pb.AnchorPeers_Peer{{Host: p.address.Addr().String(), Port: peerPort}}}
		}
		if !p.follows {
			orgs[p.keys.MSP] = orgGroup(p.org, values)
		}
	}
	// One endorsement is enough, so that appends go on while a peer is down.
	return parentGroup(orgs, entries{"Capabilities": capability("V2_5")}, entries{
		"Endorsement":          anySubgroup("Endorsement"),
		"LifecycleEndorsement": anySubgroup("Endorsement"),
	})
}

func (n *network) ordererGroup(orderers []member) *pb.Group {
	values := entries{
		"BatchSize":    &pb.BatchSize{Transactions: batchCount, MostBytes: batchBytes, PreferredBytes: batchBytes / 2},
		"BatchTimeout": &pb.Text{Text: n.tuning.batch.String()},
		"Capabilities": capability("V2_0"),
	}
	validation := anySubgroup("Writers")
	if n.bft {
		values["ConsensusType"] = n.smartBFT()
		values["Orderers"], validation = consenters(orderers)
	} else {
		values["ConsensusType"] = n.raft(orderers)
	}
	endpoints := &pb.Endpoints{}
	for _, o := range orderers {
		endpoints.Addresses = append(endpoints.Addresses, o.address.String())
	}
	org := n.orderers[0].org
	return parentGroup(groups{org.Authority.MSP: orgGroup(org, entries{"Endpoints": endpoints})}, values, entries{"BlockValidation": validation})
}

func (n *network) raft(orderers []member) *pb.Consensus {
	raft := &pb.Raft{Options: &pb.Raft_Options{
		Tick: n.tuning.tick.String(), ElectionTicks: electionTicks, HeartbeatTicks: 1, BlocksInFlight: 5, SnapshotBytes: 16 << 20,
	}}
	for _, o := range orderers {
		raft.Members = append(raft.Members, &pb.Raft_Member{
			Host: o.address.Addr().String(), Port: ordererPort,
			ClientCertificate: o.keys.Certificate, ServerCertificate: o.keys.Certificate,
		})
	}
	return &pb.Consensus{Type: "etcdraft", Options: pb.Encode(raft)}
}

func (n *network) smartBFT() *pb.Consensus {
	t := n.tuning
	return &pb.Consensus{Type: "BFT", Options: pb.Encode(&pb.SmartBFT{
		BatchCount: batchCount, BatchBytes: batchBytes, BatchInterval: t.batch.String(),
		MessageBuffer: 200, RequestPool: 100_000,
		ForwardTimeout: t.forward.String(), ComplainTimeout: t.complain.String(), RemoveTimeout: t.remove.String(),
		ViewChangeResend: t.resend.String(), ViewChangeTimeout: t.viewChange.String(),
		HeartbeatTimeout: t.heartbeat.String(), HeartbeatCount: 10, CollectTimeout: t.collect.String(),
	})}
}

// consenters lists the SmartBFT members, and the policy that a quorum of them
// signs each block.
func consenters(orderers []member) (*pb.Consenters, *pb.Policy) {
	list := &pb.Consenters{}
	var principals []*pb.SignaturePolicy_Principal
	for _, o := range orderers {
		list.Members = append(list.Members, &pb.Consenters_Member{
			Id: uint32(o.number), Host: o.address.Addr().String(), Port: ordererPort, Msp: o.keys.MSP,
			Identity: o.keys.Certificate, ClientCertificate: o.keys.Certificate, ServerCertificate: o.keys.Certificate,
		})
		principals = append(principals, &pb.SignaturePolicy_Principal{Type: pb.SignaturePolicy_Principal_IDENTITY, Content: pb.Encode(identity(o.keys))})
	}
	return list, signedBy(quorum(len(orderers)), principals...)
}

// quorum is the least size at which any two sets share a correct member.
func quorum(members int) int {
	faulty := (members - 1) / 3
	return (members+faulty)/2 + 1
}

func orgGroup(org *pki.Org, values entries) *pb.Group {
	ca := org.Authority
	values["MSP"] = &pb.Membership{Config: &pb.Membership_Config{Msp: ca.MSP, Root: ca.Certificate, Admin: org.Admin.Certificate, TlsRoot: ca.Certificate}}
	role := func(admin bool) *pb.Policy {
		return signedBy(1, &pb.SignaturePolicy_Principal{Content: pb.Encode(&pb.Role{Msp: ca.MSP, Admin: admin})})
	}
	return group(nil, values, entries{"Readers": role(false), "Writers": role(false), "Endorsement": role(false), "Admins": role(true)})
}

// parentGroup is a group that grants what any of its subgroups grants.
func parentGroup(subgroups groups, values, policies entries) *pb.Group {
	for _, name := range []string{"Readers", "Writers", "Admins"} {
		policies[name] = anySubgroup(name)
	}
	return group(subgroups, values, policies)
}

func group(subgroups groups, values, policies entries) *pb.Group {
	encode := func(from entries) map[string]*pb.Group_Entry {
		to := map[string]*pb.Group_Entry{}
		for name, m := range from {
			to[name] = &pb.Group_Entry{Content: pb.Encode(m), ModPolicy: "Admins"}
		}
		return to
	}
	return &pb.Group{Groups: subgroups, Values: encode(values), Policies: encode(policies), ModPolicy: "Admins"}
}

func capability(name string) *pb.Capabilities {
	return &pb.Capabilities{Names: map[string]*pb.Empty{name: {}}}
}

func anySubgroup(policy string) *pb.Policy {
	return &pb.Policy{Type: pb.Policy_ANY_SUBGROUP, Content: pb.Encode(&pb.Text{Text: policy})}
}

func signedBy(count int, principals ...*pb.SignaturePolicy_Principal) *pb.Policy {
	threshold := &pb.SignaturePolicy_Threshold{Count: int32(count)}
	for i := range principals {
		threshold.Of = append(threshold.Of, &pb.SignaturePolicy_Rule{SignedBy: proto.Int32(int32(i))})
	}
	policy := &pb.SignaturePolicy{Rule: &pb.SignaturePolicy_Rule{Threshold: threshold}, Principals: principals}
	return &pb.Policy{Type: pb.Policy_SIGNATURE, Content: pb.Encode(policy)}
}
