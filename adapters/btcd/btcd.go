// Package btcd runs btcd, a full Bitcoin node, on a private network.
package btcd

import (
	"context"
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/mod/semver"

	"github.com/btjepsen/btjepsen/adapters/bitcoin"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

const (
	peerPort  = 18555
	rpcPort   = 18556
	pprofPort = 6060
	// The RPC listens on the node's loopback alone, but btcd insists on a login.
	login  = "btjepsen"
	rpcURL = "http://" + login + ":" + login + "@127.0.0.1"
	// firstBlocks is how many a bitcoin.Network hands out.
	firstBlocks = 101
	// maxPeers is btcd's default.
	maxPeers = 125
	// linkTime covers a node's first three tries at a peer. Later ones are too far apart to wait for.
	linkTime = 20 * time.Second
	// skew lies within the two hours by which a block may be dated ahead.
	skew = time.Hour
	// dip covers the write of all cached outputs, with which btcd begins a reorganisation.
	dip = 15 * time.Second
)

// miningAddress pays to the script OP_TRUE, in each network's spelling.
var miningAddress = map[string]string{
	"simnet":  "rqTMJDfpq2kCv6VQbPDqP1opgLBeMRrasV",
	"regtest": "2ND8PB9RrfCaAcjfjP1Y6nAgFd9zWHYX4DN",
}

// System is btcd.
type System struct{}

// Describe implements cluster.System.
func (System) Describe() cluster.Description {
	return cluster.Description{
		Name:       "btcd",
		Summary:    "Bitcoin: btcd on a private network, scored by accumulated work",
		Claim:      cluster.Claim{Criterion: "EC"},
		Guarantees: []string{"no_duplicate"},
		PaperRow:   "Bitcoin",
		Caveat:     "Proof of work at the least difficulty; the harness asks for every block, so k shows what the nodes accept.",
		Source:     cluster.Source{Programs: []string{"btcd"}, Package: "github.com/btcsuite/btcd", Version: "v0.26.2", Oldest: "v0.22.1", Newest: "v0.26.2"},
		Options: []cluster.Option{
			{Name: "network", Default: "simnet", Choices: []string{"simnet", "regtest"}, Help: "on regtest btcd deletes its blocks at every start"},
			{Name: "interval", Default: "2s", Variants: []string{"500ms"}, Help: "mean time between the blocks of a node of merit 1"},
			{Name: "length", Default: "0", Variants: []string{"450"}, Help: "the fewest blocks that the chain has when the run begins; on simnet, segwit and taproot begin at 300"},
			{Name: "merit", Default: "1", Variants: []string{"3,1"}, Help: "mining power of the nodes in order, such as 3,1,1; the last number repeats"},
		},
		Nodes:    3,
		Channels: map[string][]int{"p2p": {peerPort}},
		HeadDips: true, DoubleSpends: true, LiveQuorum: 1, Joiners: true, MakesBlocks: true, Funds: true, Application: bitcoin.Application(),
		// btcd gives up on a sync peer that has nothing for it only after three and
		// a half minutes. A run ends as soon as the nodes agree.
		Pace: cluster.Pace{Time: 20 * time.Second, Recovery: 5 * time.Minute, Detector: 5 * time.Minute, Skew: skew, Dip: dip},
	}
}

// Adjust implements cluster.Adjuster.
func (System) Adjust(d cluster.Description, options cluster.Options) (cluster.Description, error) {
	interval, err := options.Duration("interval")
	if err != nil {
		return d, err
	}
	d.Pace.Block, d.Pace.Append = interval, max(3*interval, 5*time.Second)
	length, err := chainLength(options)
	if err != nil {
		return d, err
	}
	d.Pace.Startup = time.Minute + time.Duration(length*d.Nodes)*10*time.Millisecond
	_, err = merits(options)
	return d, err
}

// chainLength is 0 for a caller that does not give the option.
func chainLength(options cluster.Options) (int, error) {
	if _, given := options["length"]; !given {
		return 0, nil
	}
	return options.Int("length", 0)
}

func merits(options cluster.Options) ([]int, error) {
	var out []int
	for field := range strings.SplitSeq(options["merit"], ",") {
		merit, err := strconv.Atoi(strings.TrimSpace(field))
		if err != nil || merit < 1 {
			return nil, fmt.Errorf("%w: merit=%q: want whole numbers of at least 1, such as 3,1,1", cluster.ErrOption, options["merit"])
		}
		out = append(out, merit)
	}
	return out, nil
}

// Plan implements cluster.System.
func (System) Plan(_ context.Context, setup cluster.Setup) (cluster.Deployment, error) {
	interval, err := setup.Options.Duration("interval")
	if err != nil {
		return nil, err
	}
	merit, err := merits(setup.Options)
	if err != nil {
		return nil, err
	}
	if len(merit) > setup.Nodes {
		return nil, fmt.Errorf("%w: merit has %d numbers for %d nodes", cluster.ErrOption, len(merit), setup.Nodes)
	}
	length, err := chainLength(setup.Options)
	if err != nil {
		return nil, err
	}
	d := &deployment{setup: setup, length: length, members: map[string]bitcoin.Member{}}
	for i := range setup.Nodes + setup.Joiners {
		name, joiner := fmt.Sprint("n", i+1), i >= setup.Nodes
		d.nodes = append(d.nodes, cluster.Node{
			Name: name, Command: command(setup, i), Env: []string{"HOME=" + cluster.DataDir}, Producer: true, Joiner: joiner, Pprof: pprofPort,
		})
		d.members[name] = bitcoin.Member{
			Joiner:   joiner,
			Interval: interval / time.Duration(merit[min(i, len(merit)-1)]),
			Client: bitcoin.New(bitcoin.Config{
				URL:    rpcURL,
				HTTP:   jsonrpc.ToNode(setup.Host, name, rpcPort),
				Verify: true,
			}),
		}
	}
	d.Network = bitcoin.NewNetwork(d.members, setup.Seed)
	return d, nil
}

func command(setup cluster.Setup, node int) []string {
	network := setup.Options["network"]
	args := []string{
		"btcd", "--" + network, "--datadir=data", "--logdir=log",
		fmt.Sprint("--listen=0.0.0.0:", peerPort), "--nodnsseed", "--nobanning", "--nocfilters", "--txindex", "--trickleinterval=50ms",
		fmt.Sprint("--rpclisten=127.0.0.1:", rpcPort), "--notls", "--rpcuser=" + login, "--rpcpass=" + login, "--rpcmaxclients=200",
		"--miningaddr=" + miningAddress[network], fmt.Sprint("--profile=", pprofPort),
	}
	// Older releases lack this cache, whose default size quadruples a node's memory.
	if semver.Compare(setup.Version, "v0.24.2") >= 0 {
		args = append(args, "--utxocachemaxsize=8")
	}
	// Both ends dial, so that a node that starts need not wait for a peer's back-off.
	for peer := range setup.Nodes + setup.Joiners {
		if peer != node {
			args = append(args, "--connect="+netip.AddrPortFrom(setup.Address(peer), peerPort).String())
		}
	}
	return args
}

type deployment struct {
	*bitcoin.Network
	setup   cluster.Setup
	length  int
	nodes   []cluster.Node
	members map[string]bitcoin.Member
}

func (d *deployment) Nodes() []cluster.Node { return d.nodes }

// Configure implements cluster.Configurer.
func (d *deployment) Configure(name string, s cluster.Settings) (cluster.Node, error) {
	i, setup := slices.IndexFunc(d.nodes, func(n cluster.Node) bool { return n.Name == name }), d.setup
	node := d.nodes[i]
	setup.Version = s.Version
	node.Command = command(setup, i)
	return node, nil
}

// Bootstrap waits for every link before it hands out the first blocks. A node that meets a peer
// with more blocks begins to sync from it. If it then gets those blocks from us, that sync
// never ends, and the node ignores all announcements for minutes.
func (d *deployment) Bootstrap(ctx context.Context) error {
	waiting, cancel := context.WithTimeout(ctx, linkTime)
	defer cancel()
	for _, node := range d.nodes[:d.setup.Nodes] {
		rpc := &jsonrpc.Client{URL: rpcURL, HTTP: jsonrpc.ToNode(d.setup.Host, node.Name, rpcPort)}
		for links := 0; links < min(2*(d.setup.Nodes-1), maxPeers) && clock.Sleep(waiting, 20*time.Millisecond); {
			_ = rpc.Call(waiting, &links, "getconnectioncount") // a node that never answers is named below
		}
		_ = rpc.Close()
	}
	if err := d.Network.Bootstrap(ctx); err != nil || d.length <= firstBlocks {
		return err
	}
	var names []string
	for _, node := range d.nodes[:d.setup.Nodes] {
		names = append(names, node.Name)
	}
	_, err := d.MakeBlocks(ctx, names, d.length-firstBlocks)
	return err
}

func (d *deployment) Client(node string) (cluster.Client, error) {
	member, ok := d.members[node]
	if !ok {
		return nil, fmt.Errorf("no node %q", node)
	}
	return member.Client, nil
}

// Endpoints implements cluster.Exposer.
func (*deployment) Endpoints(string) []cluster.Endpoint {
	return []cluster.Endpoint{{Name: "rpc", Port: rpcPort, URL: url.URL{Scheme: "http", User: url.UserPassword(login, login)}}}
}
