package ethereum

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"strconv"
	"time"

	"github.com/btjepsen/btjepsen/adapters/internal/gethnode"
	"github.com/btjepsen/btjepsen/cluster"
)

const (
	chainID         = 1337
	depositContract = "0x4242424242424242424242424242424242424242"
	configFile      = "chain.yaml"
	stateFile       = "genesis.ssz"
	gethDir         = "execution"
)

// chainConfig starts at Electra. Fulu stays off, since it makes no block with such short epochs.
func chainConfig() []byte {
	text := fmt.Appendf(nil, `PRESET_BASE: mainnet
CONFIG_NAME: btjepsen
SECONDS_PER_SLOT: %d
SLOT_DURATION_MS: %d
SLOTS_PER_EPOCH: %d
TERMINAL_TOTAL_DIFFICULTY: 0
DEPOSIT_CHAIN_ID: %d
DEPOSIT_NETWORK_ID: %[4]d
DEPOSIT_CONTRACT_ADDRESS: %s
GENESIS_FORK_VERSION: 0x20000089
FULU_FORK_VERSION: 0x20000095
FULU_FORK_EPOCH: 18446744073709551615
`, slot/time.Second, slot/time.Millisecond, slotsPerEpoch, chainID, depositContract)
	for i, fork := range []string{"ALTAIR", "BELLATRIX", "CAPELLA", "DENEB", "ELECTRA"} {
		text = fmt.Appendf(text, "%s_FORK_VERSION: %#x\n%[1]s_FORK_EPOCH: 0\n", fork, 0x20000090+i)
	}
	return text
}

// executionFormat leaves the times of the later forks to prysmctl.
const executionFormat = `{
  "config": {
    "chainId": %d, "depositContractAddress": %q, "terminalTotalDifficulty": 0,
    "homesteadBlock": 0, "eip150Block": 0, "eip155Block": 0, "eip158Block": 0, "byzantiumBlock": 0,
    "constantinopleBlock": 0, "petersburgBlock": 0, "istanbulBlock": 0, "berlinBlock": 0, "londonBlock": 0,
    "blobSchedule": {
      "cancun": {"target": 3, "max": 6, "baseFeeUpdateFraction": 3338477},
      "prague": {"target": 6, "max": 9, "baseFeeUpdateFraction": 5007716}
    }
  },
  "difficulty": "0x0", "gasLimit": "0x1c9c380", "baseFeePerGas": "0x3b9aca00",
  "alloc": %s
}`

// genesis returns the files that all nodes start from. The chain begins once all can be up:
// a beacon node that starts after the first epoch waits for peers that have synced.
func (d *deployment) genesis(ctx context.Context, setup cluster.Setup) (cluster.Files, error) {
	dev, err := gethnode.DevGenesis(ctx, setup)
	if err != nil {
		return nil, err
	}
	maps.Copy(dev.Alloc, d.Funds())
	accounts, err := json.Marshal(dev.Alloc)
	if err != nil {
		return nil, err
	}
	delay, err := genesisDelay(setup.Options, len(d.Members))
	if err != nil {
		return nil, err
	}
	d.begins = time.Now().Add(delay << setup.Late).Truncate(time.Second)
	made, err := setup.RunJob(ctx, cluster.Job{
		Command: []string{
			"prysmctl", "testnet", "generate-genesis", "--fork", "electra", "--chain-config-file", configFile,
			"--num-validators", strconv.Itoa(validatorsPerNode * setup.Nodes), "--genesis-time", fmt.Sprint(d.begins.Unix()),
			"--geth-genesis-json-in", "in.json", "--geth-genesis-json-out", "out.json", "--output-ssz", stateFile,
		},
		Files: cluster.Files{configFile: chainConfig(), "in.json": fmt.Appendf(nil, executionFormat, chainID, depositContract, accounts)},
	})
	if err != nil {
		return nil, fmt.Errorf("making the genesis state: %w", err)
	}
	files, err := gethnode.Initialise(ctx, setup, gethDir, made.Files["out.json"], gethnode.SchemeFlags(setup.Version, setup.Options)...)
	if err != nil {
		return nil, err
	}
	files[configFile], files[stateFile] = chainConfig(), made.Files[stateFile]
	return files, nil
}
