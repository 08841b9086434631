package algorand

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha256"
	"embed"
	"encoding/json"
	"fmt"
	"maps"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"text/template"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/btjepsen/btjepsen/cluster"
)

const (
	gossipPort = 4160
	restPort   = 8080

	networkName, networkVersion = "btjepsen", "v1"
	shortProtocol               = "short"

	// Stakes of this size add up within 64 bits for any count of nodes in reach.
	stake = 1_000_000_000_000_000
)

// network is the settings and secrets of one run.
type network struct {
	setup     cluster.Setup
	filter    time.Duration
	keyRounds int
	token     string
	// payer signs every append. Algorand has no account nonce to share.
	payer ed25519.PrivateKey
}

func newNetwork(setup cluster.Setup) (*network, error) {
	n := &network{setup: setup, token: rand.Text() + rand.Text() + rand.Text(), payer: ed25519.NewKeyFromSeed(random32())}
	var err error
	if n.filter, err = setup.Options.Duration("filter-timeout"); err != nil {
		return nil, err
	}
	if setup.Options["protocol"] == "" {
		return nil, fmt.Errorf("%w: protocol is empty: want short, or a consensus version built into algod", cluster.ErrOption)
	}
	n.keyRounds, err = setup.Options.Int("key-rounds", 100)
	return n, err
}

func random32() []byte {
	b := make([]byte, 32)
	_, _ = rand.Read(b) // It cannot fail.
	return b
}

type genesis struct {
	Network  string    `json:"network"`
	ID       string    `json:"id"`
	Protocol string    `json:"proto"`
	Fees     string    `json:"fees"`
	Rewards  string    `json:"rwd"`
	Accounts []account `json:"alloc"`
}

type account struct {
	Address string `json:"addr"`
	State   state  `json:"state"`
}

// The values of state.Status besides offline.
const (
	online      = 1
	neverOnline = 2
)

type state struct {
	Balance      uint64 `json:"algo"`
	Status       int    `json:"onl,omitempty"`
	SelectionKey string `json:"sel,omitempty"`
	VotingKey    string `json:"vote,omitempty"`
	ProofKey     string `json:"stprf,omitempty"`
	Dilution     int    `json:"voteKD,omitempty"`
	LastRound    int    `json:"voteLst,omitempty"`
}

// A voter is an online account and its file of keys.
type voter struct {
	account
	keys []byte
}

func (n *network) nodes(ctx context.Context) ([]cluster.Node, error) {
	voters := make([]voter, n.setup.Nodes)
	jobs, ctx := errgroup.WithContext(ctx)
	for i := range voters {
		jobs.Go(func() (err error) {
			voters[i], err = n.newVoter(ctx, i)
			return err
		})
	}
	if err := jobs.Wait(); err != nil {
		return nil, fmt.Errorf("make voting keys: %w", err)
	}
	shared, err := n.sharedFiles(voters)
	if err != nil {
		return nil, err
	}

	var nodes []cluster.Node
	for i, v := range voters {
		var others []string
		for j := range voters {
			if j != i {
				others = append(others, netip.AddrPortFrom(n.setup.Address(j), gossipPort).String())
			}
		}
		files := maps.Clone(shared)
		files[fmt.Sprintf("%s-%s/voter.0.%d.partkey", networkName, networkVersion, n.keyRounds)] = v.keys
		nodes = append(nodes, cluster.Node{
			Name: fmt.Sprint("n", i+1),
			// -t 0 turns telemetry off, and -o sends the log to standard output.
			Command:  []string{"algod", "-d", cluster.DataDir, "-t", "0", "-o", "-p", strings.Join(others, ";")},
			Files:    files,
			Producer: true,
		})
	}
	return nodes, nil
}

func (n *network) newVoter(ctx context.Context, i int) (voter, error) {
	// A voter never spends, so nobody needs the key behind its address.
	digest := sha256.Sum256(fmt.Append(nil, "voter ", i))
	owner := address(digest[:])
	const file = "voter.partkey"
	result, err := n.setup.RunJob(ctx, cluster.Job{Reusable: true, Command: []string{
		"algokey", "part", "generate", "--first", "0", "--last", strconv.Itoa(n.keyRounds),
		"--parent", owner, "--keyfile", cluster.DataDir + "/" + file,
	}})
	if err != nil {
		return voter{}, err
	}
	s, err := parseKeys(result.Output)
	s.Balance, s.Status, s.LastRound = stake, online, n.keyRounds
	return voter{account{owner, s}, result.Files[file]}, err
}

var keysPattern = regexp.MustCompile(`(?s)VRF public key: +(\S+).*Voting public key: +(\S+).*State proof key: +(\S+).*Key dilution: +(\d+)`)

// parseKeys reads the public keys that algokey prints.
func parseKeys(output string) (state, error) {
	m := keysPattern.FindStringSubmatch(output)
	if m == nil {
		return state{}, fmt.Errorf("algokey printed no public keys: %q", output)
	}
	dilution, err := strconv.Atoi(m[4])
	return state{SelectionKey: m[1], VotingKey: m[2], ProofKey: m[3], Dilution: dilution}, err
}

//go:embed config/*.json
var configFiles embed.FS

var configs = template.Must(template.ParseFS(configFiles, "config/*.json"))

func (n *network) sharedFiles(voters []voter) (cluster.Files, error) {
	g := genesis{Network: networkName, ID: networkVersion, Protocol: n.setup.Options["protocol"], Fees: address(random32()), Rewards: address(random32())}
	g.Accounts = []account{
		{g.Fees, state{Balance: 100_000, Status: neverOnline}},
		{g.Rewards, state{Balance: 100_000, Status: neverOnline}},
		{address(n.payer.Public().(ed25519.PublicKey)), state{Balance: stake / 1000}},
	}
	for _, v := range voters {
		g.Accounts = append(g.Accounts, v.account)
	}
	encoded, err := json.Marshal(g)
	if err != nil {
		return nil, err
	}

	files := cluster.Files{
		"genesis.json": encoded,
		"algod.token":  []byte(n.token),
		// Telemetry's settings. Without them algod needs its user to have a home folder.
		"logging.config": []byte(`{"Enable": false, "SendToLog": false}`),
	}
	values := struct {
		GossipPort, RESTPort, Nodes   int
		Protocol                      string
		Filter, LaterFilter, Deadline int64
	}{gossipPort, restPort, len(voters), shortProtocol, int64(n.filter), int64(2 * n.filter), int64(4 * n.filter)}
	for _, t := range configs.Templates() {
		var text bytes.Buffer
		if err := t.Execute(&text, values); err != nil {
			return nil, err
		}
		files[t.Name()] = text.Bytes()
	}
	return files, nil
}
