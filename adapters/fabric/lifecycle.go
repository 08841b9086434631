package fabric

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/btjepsen/btjepsen/adapters/fabric/internal/chaincode"
	"github.com/btjepsen/btjepsen/adapters/fabric/internal/pb"
	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/clock"
)

// A container runs whichever binary the harness is, so the chaincode takes over before any main.
func init() { chaincode.TakeOver() }

const (
	chaincodeName    = "application"
	chaincodeAddress = "127.0.0.1:9999"
	connection       = `{"address":"` + chaincodeAddress + `","dial_timeout":"1s","tls_required":false}`
	// endorsers is how many organisations must endorse a call.
	endorsers = 2
)

// chaincodePackage is that of a chaincode which runs as a service: it holds only the address.
var chaincodePackage = sync.OnceValue(func() []byte {
	return archive("metadata.json", `{"type":"ccaas","label":"`+chaincodeName+`"}`, "code.tar.gz", string(archive("connection.json", connection)))
})

func packageID() string {
	return fmt.Sprintf("%s:%x", chaincodeName, sha256.Sum256(chaincodePackage()))
}

// archive takes names and contents in turn. Writing to memory cannot fail.
func archive(files ...string) []byte {
	var out bytes.Buffer
	zipped := gzip.NewWriter(&out)
	w := tar.NewWriter(zipped)
	for file := range slices.Chunk(files, 2) {
		_ = w.WriteHeader(&tar.Header{Name: file[0], Size: int64(len(file[1])), Mode: 0o644})
		_, _ = w.Write([]byte(file[1]))
	}
	_ = w.Close()
	_ = zipped.Close()
	return out.Bytes()
}

// addChaincode gives a peer its service. It also gets what an external builder would have left of the
// package, since Fabric's own builder is a further program which only copies the address.
func addChaincode(node *cluster.Node) {
	node.Processes = []cluster.Process{
		{Name: rolePeer, Command: node.Command, Pprof: node.Pprof},
		{Name: "chaincode", Command: []string{chaincode.Program, chaincodeAddress, packageID()}},
	}
	node.Command, node.Pprof = nil, 0
	built := "ledger/externalbuilder/builds/" + strings.ReplaceAll(packageID(), ":", "-")
	node.Files[built+"/build-info.json"] = []byte(`{"builder_name":"none"}`)
	node.Files[built+"/release/chaincode/server/connection.json"] = []byte(connection)
}

func (e *endpoint) install(ctx context.Context) error {
	_, err := e.process(ctx, propose(e.org.Admin, "", lifecycle, "InstallChaincode", pb.Encode(&pb.Block_List{Items: [][]byte{chaincodePackage()}})))
	if err != nil && !strings.Contains(err.Error(), "already successfully installed") {
		return fmt.Errorf("install the chaincode: %w", err)
	}
	return nil
}

// Bootstrap has each organisation approve the chaincode, commits its definition, and waits until every gateway finds the endorsers.
func (d *deployment) Bootstrap(ctx context.Context) error {
	if !d.network.chaincode {
		return nil
	}
	members := slices.DeleteFunc(slices.Clone(d.peers), func(e *endpoint) bool { return e.joiner })
	leaders := slices.DeleteFunc(slices.Clone(members), func(e *endpoint) bool { return e.follows })
	var principals []*pb.SignaturePolicy_Principal
	for _, e := range leaders[:min(len(leaders), endorsers)] {
		principals = append(principals, &pb.SignaturePolicy_Principal{Content: pb.Encode(&pb.Role{Msp: e.keys.MSP})})
	}
	policy := &pb.Block_List{Items: [][]byte{signedBy(len(principals), principals...).Content}}
	definition := &pb.Definition{Sequence: 1, Name: chaincodeName, Version: "1", Policy: pb.Encode(policy)}
	commit := pb.Encode(definition)
	definition.Source = &pb.Definition_Source{Local: &pb.Text{Text: packageID()}}
	for _, e := range leaders {
		if err := d.define(ctx, e, leaders, "ApproveChaincodeDefinitionForMyOrg", pb.Encode(definition)); err != nil {
			return err
		}
	}
	if err := d.define(ctx, leaders[0], leaders, "CommitChaincodeDefinition", commit); err != nil {
		return err
	}
	for _, e := range members {
		// An endorsement alone changes nothing.
		if err := clock.Retry(ctx, func(ctx context.Context) error {
			_, err := e.endorse(ctx, proposeCall(d.network.user, "trial", app.Call{Op: app.Open}))
			return err
		}); err != nil {
			return fmt.Errorf("the gateway gets no endorsement: %w", err)
		}
	}
	return nil
}

// define commits one step of the lifecycle. It asks anew until the orderers have a leader.
// It waits for all the given peers, since one that endorsed the next step without this one would meet a conflict.
func (d *deployment) define(ctx context.Context, peer *endpoint, all []*endpoint, function string, argument []byte) error {
	var p proposal
	admin := peer.org.Admin
	err := clock.Retry(ctx, func(ctx context.Context) error {
		p = propose(admin, channel, lifecycle, function, argument)
		response, err := peer.process(ctx, p)
		if err != nil {
			return err
		}
		return d.clients[peer.name].order(ctx, p.envelope(admin, response, sound))
	})
	code := int32(codeValid)
	for _, e := range all {
		if err == nil && code == codeValid {
			code, err = e.awaitCode(ctx, p.header.Channel.TxId)
		}
	}
	if err != nil {
		return fmt.Errorf("%s at %s: %w", function, peer.name, err)
	} else if code != codeValid {
		return fmt.Errorf("%s at %s was marked invalid with code %d", function, peer.name, code)
	}
	return nil
}
