package cometbft

import (
	"crypto/ed25519"
	"encoding/json"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
)

// key is an Ed25519 key of a validator or of a node's transport.
type key ed25519.PrivateKey

func newKey(seed int64, name string) key {
	return key(ed25519.NewKeyFromSeed(sum(fmt.Appendf(nil, "%d %s", seed, name))))
}

type typedKey struct {
	Type  string `json:"type"`
	Value []byte `json:"value"`
}

func (k key) private() typedKey { return typedKey{"tendermint/PrivKeyEd25519", k} }
func (k key) public() typedKey  { return typedKey{"tendermint/PubKeyEd25519", k[ed25519.SeedSize:]} }
func (k key) address() hexBytes { return sum(k.public().Value)[:20] }

type identity struct {
	Address hexBytes `json:"address"`
	Public  typedKey `json:"pub_key"`
}

func (k key) identity() identity { return identity{k.address(), k.public()} }

func (k key) file() []byte {
	return encode(struct {
		identity
		Private typedKey `json:"priv_key"`
	}{k.identity(), k.private()})
}

// Blocks have no room for evidence: kvstore answers it by changing the voting
// power, and panics on it once it has been restarted. The version is
// the one that both applications report, or else a state sync and a rollback fail.
const genesisFormat = `{
  "genesis_time": %q,
  "chain_id": "btjepsen",
  "consensus_params": {
    "block": {"max_bytes": "1048576", "max_gas": "-1"},
    "evidence": {"max_age_num_blocks": "100000", "max_age_duration": "172800000000000", "max_bytes": "0"},
    "validator": {"pub_key_types": ["ed25519"]},
    "version": {"app": "1"}
  },
  "validators": %s
}
`

func genesis(validators []key, now time.Time) []byte {
	type member struct {
		identity
		Power int `json:"power,string"`
	}
	members := make([]member, len(validators))
	for i, k := range validators {
		members[i] = member{k.identity(), 1}
	}
	return fmt.Appendf(nil, genesisFormat, now.UTC().Format(time.RFC3339), encode(members))
}

const configFile = "config/config.toml"

const configFormat = `moniker = %q
proxy_app = "persistent_kvstore"

[rpc]
laddr = "tcp://%s:%d"
pprof_laddr = "127.0.0.1:%d"

[p2p]
laddr = "tcp://0.0.0.0:%d"
persistent_peers = %q
pex = false
addr_book_strict = false
allow_duplicate_ip = true
flush_throttle_timeout = "10ms"

[mempool]
max_tx_bytes = %d

[consensus]
timeout_propose = %q
timeout_commit = %q

[tx_index]
indexer = "kv"
`

// member is one node as its peers know it.
type member struct {
	name, twinOf         string
	validator, transport key
	address              netip.Addr
	joiner               bool
}

func (m member) files(all []member, genesis []byte, o options) cluster.Files {
	var peers []string
	for _, peer := range all {
		if peer.name != m.name {
			peers = append(peers, fmt.Sprintf("%x@%s", []byte(peer.transport.address()), netip.AddrPortFrom(peer.address, peerPort)))
		}
	}
	rpcHost := "127.0.0.1"
	if o.app == endToEnd {
		rpcHost = "0.0.0.0" // a state sync asks its peers' RPC for headers
	}
	return cluster.Files{
		configFile:                       fmt.Appendf(nil, configFormat, m.name, rpcHost, rpcPort, pprofPort, peerPort, strings.Join(peers, ","), maxTxBytes, o.propose, o.commit),
		"config/genesis.json":            genesis,
		"config/node_key.json":           m.transport.file(),
		"config/priv_validator_key.json": m.validator.file(),
		"data/priv_validator_state.json": []byte(`{"height": "0", "round": 0, "step": 0}`),
	}
}

// encode is for this file's own types, which always have a JSON form.
func encode[T any](value T) []byte {
	out, _ := json.Marshal(value)
	return out
}
