package fabric

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/btjepsen/btjepsen/adapters/fabric/internal/chaincode"
	"github.com/btjepsen/btjepsen/adapters/fabric/internal/pb"
	"github.com/btjepsen/btjepsen/adapters/fabric/internal/pki"
)

const (
	lifecycle      = "_lifecycle"
	appendFunction = "CheckCommitReadiness"
)

// The validation codes that the harness acts on.
const (
	codeValid    = 0
	codeConflict = 11
)

func identity(m *pki.Member) *pb.Identity {
	return &pb.Identity{Msp: m.MSP, Certificate: m.Certificate}
}

func sign(signer *pki.Member, m proto.Message) *pb.Signed {
	content := pb.Encode(m)
	return &pb.Signed{Content: content, Signature: signer.Sign(content)}
}

func newHeader(signer *pki.Member, kind pb.ChannelHeader_Type, channel string) *pb.Header {
	creator := &pb.Creator{Identity: identity(signer), Nonce: []byte(rand.Text())}
	id := sha256.Sum256(slices.Concat(creator.Nonce, pb.Encode(creator.Identity)))
	return &pb.Header{Creator: creator, Channel: &pb.ChannelHeader{
		Type:    kind,
		Time:    &pb.ChannelHeader_Time{Seconds: time.Now().Unix()},
		Channel: channel,
		TxId:    hex.EncodeToString(id[:]),
	}}
}

// A proposal asks a peer to run a function of a chaincode.
type proposal struct {
	header *pb.Header
	call   *pb.Call
	signed *pb.Signed
}

func propose(signer *pki.Member, channel, target, function string, arguments ...[]byte) proposal {
	name := &pb.Chaincode{Name: target}
	header := newHeader(signer, pb.ChannelHeader_TRANSACTION, channel)
	header.Channel.Extension = &pb.ChannelHeader_Extension{Chaincode: name}
	call := &pb.Call{Invocation: &pb.Call_Invocation{Spec: &pb.Call_Spec{
		Chaincode: name,
		Input:     &pb.Call_Input{Args: append([][]byte{[]byte(function)}, arguments...)},
	}}}
	return proposal{header, call, sign(signer, &pb.Payload{Header: header, Data: pb.Encode(call)})}
}

// proposeTag asks whether a chaincode named as the tag could be committed. Every
// peer can endorse that with nothing installed, and it conflicts with nothing.
func proposeTag(signer *pki.Member, tag string) proposal {
	return propose(signer, channel, lifecycle, appendFunction, pb.Encode(&pb.Definition{Sequence: 1, Name: tag, Version: "1"}))
}

// A flaw is what makes an append invalid.
type flaw int

const (
	sound flaw = iota
	// badSignature must be refused by the orderers.
	badSignature
	// badEndorsement is ordered, and must be marked invalid by the peers.
	badEndorsement
)

// flawFor spreads invalid appends over both of Fabric's defences.
func flawFor(tag string) flaw {
	if sha256.Sum256([]byte(tag))[0]%2 == 0 {
		return badSignature
	}
	return badEndorsement
}

// envelope makes the transaction for an endorsed proposal.
func (p proposal) envelope(signer *pki.Member, response *pb.ProposalResponse, f flaw) *pb.Signed {
	endorsement := response.GetEndorsement()
	if f == badEndorsement {
		endorsement = &pb.Endorsement{Endorser: endorsement.GetEndorser(), Signature: signer.Sign(nil)}
	}
	envelope := sign(signer, &pb.Payload{Header: p.header, Data: pb.Encode(&pb.Transaction{Action: &pb.Transaction_Action{
		Creator: p.header.Creator,
		Body: &pb.Transaction_Body{
			Call:     p.call,
			Endorsed: &pb.Transaction_Endorsed{Result: response.GetResult(), Endorsement: endorsement},
		},
	}})})
	if f == badSignature {
		envelope.Signature = signer.Sign(nil)
	}
	return envelope
}

// transaction is an append as found in a block.
type transaction struct {
	id, tag string
	flaw    flaw
	isCall  bool
	// saw has the last writers of a transfer's accounts, as its endorsers read them.
	saw []string
}

// commits reports whether a peer's mark puts the tag in the chain. A call is there even if it met a conflict.
func (t transaction) commits(code byte) bool {
	return t.tag != "" && (code == codeValid || t.isCall && code == codeConflict)
}

// parseTransaction reads an envelope. Anything but an append has no tag.
func parseTransaction(raw []byte) transaction {
	var (
		envelope   pb.Signed
		payload    pb.Payload
		tx         pb.Transaction
		definition pb.Definition
		endorser   pb.Identity
		call       chaincode.Invocation
		result     pb.Result
	)
	if proto.Unmarshal(raw, &envelope) != nil || proto.Unmarshal(envelope.Content, &payload) != nil {
		return transaction{}
	}
	header := payload.GetHeader()
	if header.GetChannel().GetType() != pb.ChannelHeader_TRANSACTION || proto.Unmarshal(payload.Data, &tx) != nil {
		return transaction{}
	}
	body := tx.GetAction().GetBody()
	args := body.GetCall().GetInvocation().GetSpec().GetInput().GetArgs()
	t := transaction{id: header.GetChannel().GetTxId()}
	switch {
	case len(args) == 2 && string(args[0]) == appendFunction && proto.Unmarshal(args[1], &definition) == nil:
		t.tag = definition.Name
	case len(args) >= 2 && string(args[0]) == chaincode.Invoke && json.Unmarshal(args[1], &call) == nil && proto.Unmarshal(body.GetEndorsed().GetResult(), &result) == nil:
		t.tag, t.isCall = call.Tag, true
		_ = json.Unmarshal(result.GetAction().GetOutcome().GetPayload(), &t.saw) // only a transfer returns any
	default:
		return transaction{}
	}
	endorsement := body.GetEndorsed().GetEndorsement()
	endorsed := slices.Concat(body.GetEndorsed().GetResult(), endorsement.GetEndorser())
	switch {
	case !pki.Verify(header.GetCreator().GetIdentity().GetCertificate(), envelope.Content, envelope.Signature):
		t.flaw = badSignature
	case proto.Unmarshal(endorsement.GetEndorser(), &endorser) != nil || !pki.Verify(endorser.Certificate, endorsed, endorsement.GetSignature()):
		t.flaw = badEndorsement
	}
	return t
}
