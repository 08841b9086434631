package byzcoin

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/btjepsen/btjepsen/adapters/byzcoin/internal/pb"
	"github.com/btjepsen/btjepsen/cluster"
)

const (
	protocolVersion = 8
	// valueContract stores its argument, which has the same name.
	valueContract = "value"
)

// A preimage gathers the bytes of a hash.
type preimage []byte

func (p *preimage) add(parts ...[]byte) { *p = append(*p, bytes.Join(parts, nil)...) }
func (p *preimage) add32(n uint32)      { *p = binary.LittleEndian.AppendUint32(*p, n) }
func (p *preimage) add64(n uint64)      { *p = binary.LittleEndian.AppendUint64(*p, n) }

func (p *preimage) addSized(b []byte) {
	p.add64(uint64(len(b)))
	p.add(b)
}

func (p *preimage) sum() []byte {
	sum := sha256.Sum256(*p)
	return sum[:]
}

func publicKey(key ed25519.PrivateKey) []byte { return key.Public().(ed25519.PublicKey) }

func signerName(public []byte) string { return "ed25519:" + hex.EncodeToString(public) }

// newDarc lets the signers append and the members change the view.
func newDarc(signers []ed25519.PrivateKey, roster *pb.Roster) *pb.Darc {
	var users, members []string
	for _, key := range signers {
		users = append(users, signerName(publicKey(key)))
	}
	for _, m := range roster.Members {
		members = append(members, signerName(keyOf(m.Point)))
	}
	return &pb.Darc{Description: "btjepsen", Previous: new(preimage).sum(), Rules: &pb.Darc_Rules{Rules: []*pb.Darc_Rule{
		{Action: "_sign", Expression: users[0]},
		{Action: "spawn:" + valueContract, Expression: strings.Join(users, " | ")},
		{Action: "invoke:config.view_change", Expression: strings.Join(members, " | ")},
	}}}
}

func darcID(d *pb.Darc) []byte {
	var p preimage
	p.add64(0) // The darc's version.
	p.add([]byte(d.Description), d.Previous)
	for _, rule := range d.Rules.Rules {
		p.add([]byte(rule.Action), []byte(rule.Expression))
	}
	return p.sum()
}

// newTransaction stores a tag as a new value.
func newTransaction(darc []byte, key ed25519.PrivateKey, counter uint64, a cluster.Append) *pb.Transaction {
	instruction := &pb.Instruction{
		Instance: darc,
		Spawn:    &pb.Instruction_Spawn{Contract: valueContract, Arguments: []*pb.Instruction_Argument{{Name: valueContract, Value: []byte(a.Tag)}}},
		Counters: []uint64{counter},
		Signers:  []*pb.Instruction_Signer{{Ed25519: &pb.Instruction_Key{Point: slices.Concat([]byte(edGroup), publicKey(key))}}},
	}
	tx := &pb.Transaction{Instructions: []*pb.Instruction{instruction}}
	signed := transactionHash(tx)
	if a.Invalid {
		signed = nil
	}
	instruction.Signatures = [][]byte{ed25519.Sign(key, signed)}
	return tx
}

func transactionHash(tx *pb.Transaction) []byte {
	var p preimage
	for _, instruction := range tx.GetInstructions() {
		p.add(instructionHash(instruction))
	}
	return p.sum()
}

// instructionHash covers spawns and invocations; the darc allows nothing else.
func instructionHash(in *pb.Instruction) []byte {
	var p preimage
	p.add(in.Instance)
	arguments := in.GetSpawn().GetArguments()
	if in.Spawn != nil {
		p.add([]byte{0}, []byte(in.Spawn.Contract))
	} else {
		p.add([]byte{1}, []byte(in.GetInvoke().GetContract()), []byte(in.GetInvoke().GetCommand()))
		arguments = in.GetInvoke().GetArguments()
	}
	for _, a := range arguments {
		p.addSized([]byte(a.Name))
		p.addSized(a.Value)
	}
	for _, counter := range in.Counters {
		p.add64(counter)
	}
	for _, signer := range in.Signers {
		p.addSized(keyOf(signer.GetEd25519().GetPoint()))
	}
	return p.sum()
}

func bodyHash(body *pb.Body) []byte {
	var p preimage
	for _, result := range body.GetResults() {
		accepted := byte(0)
		if result.Accepted {
			accepted = 1
		}
		p.add(transactionHash(result.Transaction), []byte{accepted})
	}
	return p.sum()
}

func blockHash(b *pb.Block) []byte {
	var p preimage
	for _, n := range []int32{b.Index, b.Height, b.MaxHeight, b.BaseHeight} {
		p.add32(uint32(n))
	}
	p.add(b.BackLinks...)
	p.add(b.Verifiers...)
	p.add(b.Chain, b.Data)
	for _, m := range b.GetRoster().GetMembers() {
		p.add(keyOf(m.Point))
	}
	if b.SignatureScheme > 0 {
		p.add32(b.SignatureScheme)
	}
	return p.sum()
}

func convertBlock(b *pb.Block) cluster.Block {
	block := cluster.Block{ID: hex.EncodeToString(b.Hash)}
	if b.Index > 0 && len(b.BackLinks) > 0 {
		block.Parent = hex.EncodeToString(b.BackLinks[0])
	}
	var header pb.BlockHeader
	block.Invalid = !bytes.Equal(b.Hash, blockHash(b)) ||
		proto.Unmarshal(b.Data, &header) != nil || !bytes.Equal(header.TransactionsHash, bodyHash(b.Body))
	for _, result := range b.GetBody().GetResults() {
		// Refused transactions are stored too.
		if !result.Accepted {
			continue
		}
		for _, instruction := range result.GetTransaction().GetInstructions() {
			if spawn := instruction.GetSpawn(); spawn.GetContract() == valueContract && len(spawn.Arguments) == 1 {
				block.Tags = append(block.Tags, string(spawn.Arguments[0].Value))
			}
		}
	}
	return block
}
