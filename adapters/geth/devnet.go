package geth

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/btjepsen/btjepsen/adapters/evm"
	"github.com/btjepsen/btjepsen/adapters/internal/gethnode"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/engineapi"
)

const (
	enginePort = 8551
	// devnetChainID is that of `geth --dev`, which wallets know as a local chain.
	devnetChainID = 1337
	// firstWithOsaka follows that fork's final rules, and firstWithTesting has the namespace of that name.
	firstWithOsaka   = "v1.16.7"
	firstWithTesting = "v1.17.1"
)

// Devnet returns the system geth-devnet.
func Devnet() cluster.System { return devnet{} }

type devnet struct{}

func (devnet) Describe() cluster.Description {
	d := cluster.Description{
		Name: "geth-devnet", Summary: "Current go-ethereum, with btjepsen as its consensus layer",
		Claim: cluster.Claim{Criterion: "EC"}, Guarantees: guarantees, Views: []string{"head=finalized"},
		Source: source("v1.17.10", "v1.15.0", "v1.17.10"), Nodes: 4, HeadDips: true, DoubleSpends: true, Application: evm.Application(), Joiners: true, Maintenance: maintenance,
		Options: []cluster.Option{
			{Name: "head", Default: "latest", Choices: []string{"latest", "finalized"}, Variants: []string{"finalized"}, Help: "the block that a read returns"},
			{Name: "interval", Default: "1s", Help: "time between blocks; below 1s their timestamps outrun the clock"},
			{Name: "finality", Default: engineapi.Auto, Help: "blocks by which the finalized one is behind; auto is 16, or 2 with head=finalized"},
			{Name: "length", Default: "0", Variants: []string{"100", "300"}, Help: "blocks that the chain has when the run begins; geth syncs and recovers differently below 128"},
			{Name: "fork", Default: engineapi.Auto, Choices: []string{engineapi.Auto, "prague", "osaka"}, Help: "the rules of the chain; auto is the newest that the version knows"},
			gethnode.GCMode, gethnode.Scheme, gethnode.Sync, gethnode.Cache,
		},
		Channels: map[string][]int{"execution": {gethnode.PeerPort}},
		Pace:     cluster.Pace{Time: 20 * time.Second, Hold: 4 * time.Second, Recovery: recovery, Detector: detector, Skew: skew},
	}
	return engineapi.Describe(d, d.Nodes, "", time.Second, 0)
}

// Adjust fits the claim to the block that is read, and the pace to the slots.
func (devnet) Adjust(d cluster.Description, options cluster.Options) (cluster.Description, error) {
	c, err := engineConfig(options)
	if options["head"] == "finalized" {
		// Each appender waits some slots for its tag, so it takes more of them.
		d.Claim, d.Pace.Concurrency = cluster.Claim{Criterion: "SC", K: 1}, 4
	}
	d.Pace.Startup = time.Minute + time.Duration(c.Length*d.Nodes)*50*time.Millisecond
	return engineapi.Describe(d, d.Nodes, options["head"], c.Interval, c.Finality), errors.Join(err, gethnode.CheckStorage(d.Source.Version, options))
}

func engineConfig(options cluster.Options) (c engineapi.Config, err error) {
	var errs [3]error
	c.Interval, errs[0] = options.Duration("interval")
	c.Length, errs[1] = options.Int("length", 0)
	if c.Finality = engineapi.DefaultFinality(options["head"]); options["finality"] != engineapi.Auto {
		c.Finality, errs[2] = options.Int("finality", 0)
	}
	return c, errors.Join(errs[:]...)
}

// driven is a network of geths under the harness's consensus layer.
type driven struct {
	*gethnode.Network
	*consensus
	setup    cluster.Setup
	database cluster.Files
}

type consensus = engineapi.Network

func (devnet) Plan(ctx context.Context, setup cluster.Setup) (cluster.Deployment, error) {
	c, err := engineConfig(setup.Options)
	if err != nil {
		return nil, err
	}
	d := &driven{Network: gethnode.New(setup), setup: setup}
	c.Host, c.Port, c.Seed = setup.Host, enginePort, setup.Seed
	for _, m := range d.Members {
		c.Members = append(c.Members, engineapi.Member{Name: m.Name, RPC: m.RPC, Account: m.Account, Producer: !m.Joiner, Joiner: m.Joiner})
	}
	d.consensus = engineapi.New(c)
	genesis, err := d.genesis(ctx)
	if err != nil {
		return nil, err
	}
	d.database, err = gethnode.Initialise(ctx, setup, dataDir, genesis, gethnode.SchemeFlags(setup.Version, setup.Options)...)
	return d, err
}

// genesis is that of geth's development chain, with our accounts and without the forks that are still being made.
func (d *driven) genesis(ctx context.Context) ([]byte, error) {
	dev, err := gethnode.DevGenesis(ctx, d.setup)
	if err != nil {
		return nil, err
	}
	forks := []string{"shanghai", "cancun", "prague"}
	if fork := d.setup.Options["fork"]; fork == "osaka" || fork == engineapi.Auto && dev.Config["osakaTime"] != nil && !gethnode.Before(d.setup.Version, firstWithOsaka) {
		forks = append(forks, "osaka")
	}
	maps.DeleteFunc(dev.Config, func(key string, _ json.RawMessage) bool { return strings.HasSuffix(key, "Time") })
	blobs := map[string]json.RawMessage{"cancun": json.RawMessage(`{"target":3,"max":6,"baseFeeUpdateFraction":3338477}`)}
	for i, fork := range forks {
		if dev.Config[fork+"Time"] = json.RawMessage("0"); i >= slices.Index(forks, "prague") {
			blobs[fork] = json.RawMessage(`{"target":6,"max":9,"baseFeeUpdateFraction":5007716}`)
		}
	}
	if dev.Config["blobSchedule"], err = json.Marshal(blobs); err != nil {
		return nil, err
	}
	// Older versions take a deposit contract at the zero address for a missing one.
	dev.Config["chainId"], dev.Config["depositContractAddress"] = json.RawMessage(strconv.Itoa(devnetChainID)), json.RawMessage(`"0x`+strings.Repeat("42", 20)+`"`)
	maps.Copy(dev.Alloc, d.Funds())
	return json.Marshal(struct {
		gethnode.Genesis
		Difficulty string `json:"difficulty"`
		GasLimit   string `json:"gasLimit"`
	}{dev, "0x0", gasLimit})
}

func (d *driven) Nodes() []cluster.Node {
	nodes := make([]cluster.Node, len(d.Members))
	for i, m := range d.Members {
		nodes[i], _ = d.Configure(m.Name, cluster.Settings{Version: d.setup.Version, Options: d.setup.Options}) // it cannot fail
	}
	return nodes
}

// Configure implements cluster.Configurer.
func (d *driven) Configure(name string, s cluster.Settings) (cluster.Node, error) {
	m, files, api := d.Member(name), maps.Clone(d.database), []string{"testing"}
	files["config.toml"], files["jwt.hex"] = []byte(gethnode.Config), []byte(engineapi.Secret(name))
	if gethnode.Before(s.Version, firstWithTesting) {
		api = nil
	}
	return cluster.Node{
		Name: name, Producer: !m.Joiner, Joiner: m.Joiner, Files: files, Pprof: gethnode.PprofPort,
		Command: slices.Concat([]string{
			"geth", "--config", "config.toml", "--datadir", dataDir, "--networkid", strconv.Itoa(devnetChainID), "--authrpc.jwtsecret", "jwt.hex",
			"--miner.gasprice", "1",
			// Otherwise a node sends its clients' transactions again each minute, and so would bring back a dropped one.
			"--txpool.nolocals",
			// On disk, the pool of blobs slows a node's start.
			"--blobpool.datadir=",
		}, gethnode.StorageFlags(s.Version, s.Options), d.Flags(m, api...)),
	}, nil
}

// Started implements cluster.Starter.
func (d *driven) Started(ctx context.Context, node string) error {
	d.Restarted(node)
	return d.Network.Started(ctx, node)
}

func (d *driven) Client(node string) (cluster.Client, error) {
	m := d.Member(node)
	return d.Hold(node, evm.New(evm.Config{URL: m.RPC.URL, HTTP: m.RPC.HTTP, Key: m.Account, Head: d.setup.Options["head"], VerifyHashes: true})), nil
}
