package geth

import (
	"cmp"
	"context"
	"crypto/aes"
	"crypto/cipher"
	"crypto/pbkdf2"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/google/uuid"
	"golang.org/x/crypto/sha3"

	"github.com/btjepsen/btjepsen/adapters/evm"
	"github.com/btjepsen/btjepsen/adapters/internal/gethnode"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

// password guards nothing: the keys are derived from the nodes' names.
const password = "btjepsen"

const signerCount = 5

// snapSyncTime is enough for a small chain, and bounds the wait of a node that reaches no peer.
const snapSyncTime = 5 * time.Second

// Clique returns the system geth-clique.
func Clique() cluster.System { return clique{} }

type clique struct{}

func (clique) Describe() cluster.Description {
	return cluster.Description{
		Name: "geth-clique", Summary: "go-ethereum with proof of authority",
		Claim: cliqueClaim(signerCount), Guarantees: guarantees,
		Source: source("v1.13.15", "v1.10.19", "v1.13.15"), Nodes: signerCount, MinNodes: 2, Twins: true, HeadDips: true, DoubleSpends: true, Application: evm.Application(), Funds: true,
		Joiners: true, Maintenance: maintenance, Validators: &cluster.Validators{Followers: true},
		Options: append(storageOptions(), gethnode.Scheme, cluster.Option{Name: "period", Default: "1", Help: "seconds between blocks"}),
		Pace:    cluster.Pace{Block: time.Second, Recovery: recovery, Detector: detector, Skew: skew},
	}
}

// resting is how many signers may not seal the next block, having sealed the last ones.
func resting(signers int) int { return signers / 2 }

func cliqueClaim(signers int) cluster.Claim {
	return cluster.Claim{Criterion: "EC", K: signers - resting(signers), OneBlockEach: true}
}

// Adjust fits the bound to the number of signers, and the pace to the period.
func (clique) Adjust(d cluster.Description, options cluster.Options) (cluster.Description, error) {
	period, err := options.Int("period", 1)
	d.Claim, d.Pace.Block = cliqueClaim(d.Nodes), time.Duration(period)*time.Second
	d.LiveQuorum = resting(d.Nodes) + 1
	d.Pace.Append = 5 * d.Pace.Block
	d.Pace.Startup = time.Minute + 3*time.Duration(resting(d.Nodes))*d.Pace.Block
	d.Pace.Recovery = max(recovery, 20*d.Pace.Block)
	return d, errors.Join(err, gethnode.CheckStorage(d.Source.Version, options))
}

func (clique) Plan(ctx context.Context, setup cluster.Setup) (cluster.Deployment, error) {
	period, err := setup.Options.Int("period", 1)
	if err != nil {
		return nil, err
	}
	d := &signers{network: newNetwork(setup), count: setup.Nodes, votes: map[string]bool{}}
	var addresses []string
	for _, m := range d.members[:setup.Nodes] {
		addresses = append(addresses, m.sealer.Address()[2:])
	}
	err = d.configure(ctx, setup, genesis{
		Config:     chainConfig{Clique: &cliqueConfig{Period: period, Epoch: 30000}},
		Difficulty: "0x1",
		// 32 bytes of vanity, the signers, and room for a seal.
		ExtraData: "0x" + strings.Repeat("00", 32) + strings.Join(addresses, "") + strings.Repeat("00", 65),
	}, "")
	if err != nil {
		return nil, err
	}
	for _, m := range d.members {
		if m.node.Files[dataDir+"/keystore/sealer.json"], err = keystoreFile(m.sealer); err != nil {
			return nil, err
		}
		m.node.Files["password"] = []byte(password)
		m.node.Command = append(m.node.Command, "--allow-insecure-unlock", "--unlock", m.sealer.Address(), "--password", "password")
	}
	return d, nil
}

type signers struct {
	*network
	count   int
	sealing atomic.Bool

	mu sync.Mutex
	// votes says of each address whose place was changed whether it is to be a signer.
	votes map[string]bool
}

func (d *signers) Started(ctx context.Context, node string) error {
	m := d.byName[node]
	// The RPC port opens before the key is unlocked, and a failed seal is not tried again.
	if err := m.RPC.Call(ctx, nil, "eth_sign", m.sealer.Address(), "0x00"); err != nil {
		return err
	}
	if err := d.network.Started(ctx, node); err != nil || !d.sealing.Load() {
		return err
	}
	if err := d.vote(ctx, m); err != nil {
		return err
	}
	m.awaitFirstBlock(ctx)
	return m.RPC.Call(ctx, nil, "miner_start")
}

// awaitFirstBlock gives a node in snap sync a moment to get its blocks, since sealing would switch that sync off.
func (m *member) awaitFirstBlock(ctx context.Context) {
	if !m.snap.Load() {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, snapSyncTime)
	defer cancel()
	var height jsonrpc.Number
	for m.RPC.Call(ctx, &height, "eth_blockNumber") == nil && height.Sign() == 0 {
		clock.Sleep(ctx, 50*time.Millisecond)
	}
}

// Bootstrap starts the signers once they all reach each other, lest each seal a first block of its own.
func (d *signers) Bootstrap(ctx context.Context) error {
	first := d.first()
	for _, m := range first {
		err := clock.Retry(ctx, func(ctx context.Context) error {
			var peers string
			if err := m.RPC.Call(ctx, &peers, "net_peerCount"); err != nil || peers == fmt.Sprintf("%#x", len(first)-1) {
				return err
			}
			return fmt.Errorf("%s has only %s peers", m.Name, peers)
		})
		if err != nil {
			return err
		}
	}
	d.sealing.Store(true)
	// n2 seals block 1 at once, and only nodes that seal take it, so n2 goes last.
	for _, m := range slices.Concat(first[2:], first[:2]) {
		if err := m.RPC.Call(ctx, nil, "miner_start"); err != nil {
			return err
		}
	}
	return clock.Retry(ctx, d.pastFirstBlocks)
}

// first lists the nodes that the chain begins with.
func (d *signers) first() []*member {
	return slices.DeleteFunc(slices.Clone(d.members), func(m *member) bool { return m.Joiner })
}

// pastFirstBlocks holds the run back until the bound on forks applies: any
// signer may seal block 1, all but one block 2, and so on.
func (d *signers) pastFirstBlocks(ctx context.Context) error {
	height, agreed := resting(d.count), ""
	for _, m := range d.first() {
		var block struct{ Hash string }
		if err := m.RPC.Call(ctx, &block, "eth_getBlockByNumber", fmt.Sprintf("%#x", height), false); err != nil {
			return err
		}
		if agreed = cmp.Or(agreed, block.Hash); block.Hash == "" || block.Hash != agreed {
			return fmt.Errorf("the signers do not agree on block %d yet", height)
		}
	}
	return nil
}

// keystoreFile writes a key in the Web3 Secret Storage format, with the cheapest settings.
func keystoreFile(key *evm.Key) ([]byte, error) {
	zeros := make([]byte, aes.BlockSize)
	derived, err := pbkdf2.Key(sha256.New, password, zeros, 1, 32)
	if err != nil {
		return nil, err
	}
	block, err := aes.NewCipher(derived[:16])
	if err != nil {
		return nil, err
	}
	sealed := key.Secret()
	cipher.NewCTR(block, zeros).XORKeyStream(sealed, sealed)
	mac := sha3.NewLegacyKeccak256()
	mac.Write(slices.Concat(derived[16:], sealed))
	return fmt.Appendf(nil, `{"version":3,"id":%q,"address":%q,"crypto":{
"cipher":"aes-128-ctr","cipherparams":{"iv":"%[3]x"},"ciphertext":"%[4]x","mac":"%[5]x",
"kdf":"pbkdf2","kdfparams":{"prf":"hmac-sha256","c":1,"dklen":32,"salt":"%[3]x"}}}`,
		uuid.NewString(), key.Address()[2:], zeros, sealed, mac.Sum(nil)), nil
}
