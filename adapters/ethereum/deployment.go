package ethereum

import (
	"context"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/cosmos/btcutil/base58"
	"github.com/decred/dcrd/dcrec/secp256k1/v4"

	"github.com/btjepsen/btjepsen/adapters/evm"
	"github.com/btjepsen/btjepsen/adapters/internal/gethnode"
	"github.com/btjepsen/btjepsen/adapters/internal/nodehttp"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/clock"
)

const (
	beaconPeerPort = 13000
	beaconAPIPort  = 3500
)

type deployment struct {
	*gethnode.Network
	host   cluster.Host
	head   string
	nodes  []cluster.Node
	begins time.Time
}

const beaconPprofPort = gethnode.PprofPort + 1

func (system) Plan(ctx context.Context, setup cluster.Setup) (cluster.Deployment, error) {
	d := &deployment{Network: gethnode.New(setup), host: setup.Host, head: setup.Options["head"]}
	shared, err := d.genesis(ctx, setup)
	if err != nil {
		return nil, err
	}
	for i, m := range d.Members {
		files := maps.Clone(shared)
		files["geth.toml"] = []byte(gethnode.Config)
		files["jwt.hex"] = fmt.Appendf(nil, "%x", evm.DeriveKey("engine "+m.Name).Secret())
		files["beacon.key"] = fmt.Appendf(nil, "%x", beaconKey(m).Serialize())
		prysm := []string{"--accept-terms-of-use", "--chain-config-file", configFile, "--disable-monitoring", "--suggested-fee-recipient", m.Account.Address()}
		d.nodes = append(d.nodes, cluster.Node{Name: m.Name, TwinOf: m.TwinOf, Producer: true, Files: files, Processes: []cluster.Process{
			{Name: "geth", Pprof: gethnode.PprofPort, Command: slices.Concat([]string{
				"geth", "--config", "geth.toml", "--datadir", gethDir, "--networkid", strconv.Itoa(chainID), "--authrpc.jwtsecret", "jwt.hex",
			}, gethnode.StorageFlags(setup.Version, setup.Options), d.Flags(m))},
			{Name: "beacon", Pprof: beaconPprofPort, Command: slices.Concat([]string{
				"beacon-chain", "--datadir", "consensus", "--genesis-state", stateFile, "--contract-deployment-block", "0",
				"--execution-endpoint", "http://127.0.0.1:8551", "--jwt-secret", "jwt.hex",
				"--no-discovery", "--bootstrap-node=", "--disable-quic", "--p2p-local-ip", setup.Address(i).String(), "--p2p-priv-key", "beacon.key",
				"--min-sync-peers", setup.Options["min-sync-peers"], "--minimum-peers-per-subnet", "0", "--subscribe-all-subnets",
				"--pprof", "--pprofport", strconv.Itoa(beaconPprofPort),
			}, startFlags(setup.Options), d.peers(i), prysm)},
			{Name: "validator", Command: append([]string{
				"validator", "--datadir", "validator", "--beacon-rpc-provider", "127.0.0.1:4000",
				"--interop-num-validators", strconv.Itoa(validatorsPerNode), "--interop-start-index", strconv.Itoa(m.Original * validatorsPerNode),
			}, prysm...)},
		}})
	}
	return d, nil
}

// startFlags are empty for Prysm's own default.
func startFlags(options cluster.Options) []string {
	if options["sync-from"] == "head" {
		return []string{"--sync-from", "head"}
	}
	return nil
}

func beaconKey(m *gethnode.Member) *secp256k1.PrivateKey {
	return secp256k1.PrivKeyFromBytes(evm.DeriveKey("beacon " + m.Name).Secret())
}

// peerID is libp2p's name for a key: its protobuf form, in a multihash that does not hash.
func peerID(key *secp256k1.PublicKey) string {
	return base58.Encode(append([]byte{0x00, 0x25, 0x08, 0x02, 0x12, 0x21}, key.SerializeCompressed()...))
}

func (d *deployment) peers(node int) (flags []string) {
	for i, m := range d.Members {
		if i != node {
			flags = append(flags, "--peer", fmt.Sprintf("/ip4/%s/tcp/%d/p2p/%s", d.host.Address(i), beaconPeerPort, peerID(beaconKey(m).PubKey())))
		}
	}
	return flags
}

func (d *deployment) Nodes() []cluster.Node { return d.nodes }

func (d *deployment) Client(node string) (cluster.Client, error) {
	m := d.Member(node)
	return evm.New(evm.Config{URL: m.RPC.URL, HTTP: m.RPC.HTTP, Key: m.Account, Head: d.head, VerifyHashes: true}), nil
}

// Endpoints implements cluster.Exposer.
func (d *deployment) Endpoints(node string) []cluster.Endpoint {
	return append(d.Network.Endpoints(node), cluster.Endpoint{Name: "beacon", Port: beaconAPIPort, URL: url.URL{Scheme: "http"}})
}

// Started waits for the beacon node too, of which a read at geth says nothing.
func (d *deployment) Started(ctx context.Context, node string) error {
	if err := d.Network.Started(ctx, node); err != nil {
		return err
	}
	_, err := d.beacon(ctx, node, "/eth/v1/node/version")
	return err
}

func (d *deployment) beacon(ctx context.Context, node, path string) ([]byte, error) {
	api := nodehttp.New(d.host, node, beaconAPIPort)
	defer api.Close()
	return api.Get(ctx, path)
}

// Bootstrap returns when the first slot is about to begin. A script can so cut
// twins apart before they have signed anything for which they would be slashed.
func (d *deployment) Bootstrap(ctx context.Context) error {
	if late := time.Since(d.begins); late > epoch {
		return fmt.Errorf("%w, %s after the genesis time; the option start-time allows them longer", cluster.ErrTooLate, late.Round(time.Second))
	}
	clock.Sleep(ctx, time.Until(d.begins))
	return ctx.Err()
}
