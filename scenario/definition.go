package scenario

import (
	"time"
)

// Definition is a system described in the scenario itself. Commands,
// environments and file contents are Go templates; docs/own-chain.md lists
// their values. No shell sees a command.
type Definition struct {
	Summary string `yaml:"summary,omitempty"`
	// Claim is sc or ec: the class that a run must reach to pass.
	Claim string `yaml:"claim"`
	// K is the claimed bound on forks. Default: 1 for sc, none for ec.
	K int `yaml:"k,omitempty" zero:"the bound is 1 for sc, and there is none for ec"`

	// Quorum is how many producers must reach each other to make a block, for the
	// fork probe. Default: all but one, if none makes a block alone.
	Quorum int `yaml:"quorum,omitempty" zero:"the default is taken"`

	// Validators says that the validator set can change, through an exec client.
	Validators *ValidatorDefinition `yaml:"validators,omitempty,flow"`

	// Package is a Go main package, built at the scenario's version. Without it
	// the programs come from the scenario's bin_dir or image.
	Package string `yaml:"package,omitempty"`
	// Options are the settings that --set may change, with their defaults.
	Options map[string]string `yaml:"options,omitempty"`

	// Setup runs in order before any node starts, without a network. Each step
	// sees the files that the steps before it left.
	Setup []SetupStep `yaml:"setup,omitempty"`
	// ReuseSetup lets the later runs of one command take over what an equal step has made.
	ReuseSetup bool `yaml:"reuse_setup,omitempty"`
	// Node describes every node. Roles replaces it where nodes differ.
	Node  *NodeDefinition  `yaml:"node,omitempty"`
	Roles []NodeDefinition `yaml:"roles,omitempty"`
	// Twins lets a run put some nodes' keys on a second node each.
	Twins *TwinDefinition `yaml:"twins,omitempty"`
	// Channels names groups of TCP ports that a network fault may cut alone.
	Channels map[string][]int `yaml:"channels,omitempty,flow"`

	Client ClientDefinition `yaml:"client"`
	// Engine makes the harness the consensus layer of an Ethereum execution client.
	Engine *EngineDefinition `yaml:"engine,omitempty,flow"`
	// HeadDips declares that nodes move their head block by block during a
	// reorganisation.
	HeadDips bool `yaml:"head_dips,omitempty"`

	// BlockTime is the usual time for one producer to make a block. Default 1s.
	BlockTime time.Duration `yaml:"block_time,omitempty" zero:"the default is taken"`
	// Startup is the time allowed for a node to come up. Default 60s.
	Startup time.Duration `yaml:"startup,omitempty" zero:"the default is taken"`
	// Detector is the time after which nodes give up a silent peer. Default 5m.
	Detector time.Duration `yaml:"detector,omitempty" zero:"the default is taken"`
	// Skew is how far the chain lets a node's wall clock be off. Default 250ms.
	Skew time.Duration `yaml:"skew,omitempty" zero:"the default is taken" aka:"clock_tolerance,clock_skew"`
	// AppendTimeout is how long an append waits for its tag. Default 5s.
	AppendTimeout time.Duration `yaml:"append_timeout,omitempty" zero:"the default is taken"`
}

// Process is a program of the system with its input. It runs in /data.
type Process struct {
	Command []string          `yaml:"command,omitempty,flow" aka:"cmd,args"`
	Env     map[string]string `yaml:"env,omitempty" aka:"environment"`
	// Files maps paths under /data to templates of their contents.
	Files map[string]string `yaml:"files,omitempty"`
	// Copy maps paths under /data to files or folders beside the scenario,
	// which are copied unchanged.
	Copy map[string]string `yaml:"copy,omitempty"`
	// Folders are made under /data.
	Folders []string `yaml:"folders,omitempty,flow" aka:"mkdir,dirs"`
}

// NamedProcess is one of the programs of a node that has several.
type NamedProcess struct {
	// Name lets a fault hit this process alone. Default: that of its program.
	Name string `yaml:"name,omitempty"`
	// Image holds its program, unless the scenario's bin_dir or image does.
	Image   string            `yaml:"image,omitempty"`
	Command []string          `yaml:"command,flow"`
	Env     map[string]string `yaml:"env,omitempty"`
}

// TwinDefinition says how a twin gets the key of its original. In all else it is
// set up like any node of that role.
type TwinDefinition struct {
	// Share lists the files, under a node's /data, that it takes from its original.
	Share []string `yaml:"share,omitempty,flow"`
}

// ValidatorDefinition describes a validator set that can change.
type ValidatorDefinition struct {
	// Quorum is majority or two-thirds: the share of the power that a block needs more than.
	Quorum string `yaml:"quorum"`
	// Weighted says that a validator's power can be above 1.
	Weighted bool `yaml:"weighted,omitempty"`
}

// EngineDefinition says how the harness drives the nodes through the Engine API.
type EngineDefinition struct {
	// Port is that of the Engine API on each node's loopback. Templates have its key as JWTSecret.
	Port int `yaml:"port"`
	// Finality is how many blocks the finalized one is behind. Default 16, or 2 if reads ask for it.
	Finality *int `yaml:"finality,omitempty"`
	// Length is the number of blocks that the chain has when the run begins.
	Length int `yaml:"length,omitempty"`
}

// SetupStep makes keys, a genesis block or other files.
type SetupStep struct {
	Process `yaml:",inline"`
	// EachNode runs the step once for every node, with that node's values.
	EachNode bool `yaml:"each_node,omitempty"`
	// SkipTwins leaves the twins out of that.
	SkipTwins bool `yaml:"skip_twins,omitempty"`
	// SkipJoiners leaves out the nodes that join later.
	SkipJoiners bool `yaml:"skip_joiners,omitempty"`
	// Output is a path under /data that receives what the program printed.
	Output string `yaml:"output,omitempty"`
}

// NodeDefinition describes the nodes of one role.
type NodeDefinition struct {
	// Role lets faults target these nodes. It is needed under Roles.
	Role string `yaml:"role,omitempty"`
	// Count is the number of nodes in this role. One role may leave it out, and
	// gets the rest of the scenario's nodes.
	Count   int `yaml:"count,omitempty" want:"at least 1"`
	Process `yaml:",inline"`
	// Processes replaces Command for a node of several programs. They share its
	// address, its /data and its Env.
	Processes []NamedProcess `yaml:"processes,omitempty"`
	// Home is the folder of the set-up's output that becomes the node's /data.
	// Default: all of it.
	Home string `yaml:"home,omitempty"`
	// Follower says that these nodes never make blocks.
	Follower bool `yaml:"follower,omitempty"`
	// Ready lists requests that must succeed, in order, after each start. With or
	// without them, a node is ready only once its client can read a head.
	Ready []Request `yaml:"ready,omitempty"`
}

// Request is an HTTP request to a node's loopback. It succeeds with a 2xx status.
type Request struct {
	// Port defaults to the client's.
	Port int `yaml:"port,omitempty" zero:"the client's port is taken"`
	// Path defaults to /.
	Path string `yaml:"path,omitempty"`
	// Body is a template. With it the request is a POST of JSON, and else a GET.
	Body string `yaml:"body,omitempty"`
	// Contains is text that the answer must hold.
	Contains string `yaml:"contains,omitempty"`
}

// ClientDefinition says how to read from and append to a node.
type ClientDefinition struct {
	// Type is evm, bitcoin, cometbft, cosmos or exec.
	Type string `yaml:"type"`
	// Port is the TCP port of the RPC on each node's loopback.
	Port int `yaml:"port"`
	// InvalidAppends says that the system refuses the client's invalid appends.
	// Default: true for evm, bitcoin and cosmos.
	InvalidAppends *bool `yaml:"invalid_appends,omitempty"`

	// Path is the path of the RPC. Default /. It, User and Password are not for exec.
	Path     string `yaml:"path,omitempty"`
	User     string `yaml:"user,omitempty"`
	Password string `yaml:"password,omitempty"`
	// Head is the block that evm reads: latest (the default), safe or finalized.
	Head string `yaml:"head,omitempty"`
	// Keys are the private keys of funded evm or cosmos accounts, one for each node.
	// Default: keys of the harness's own, which templates get as Key and Account.
	Keys []string `yaml:"keys,omitempty" zero:"the harness's own keys are taken"`
	// VerifyHashes recomputes each block's hashes; it is not for exec. Leave it
	// off for a chain that has changed those rules.
	VerifyHashes bool `yaml:"verify_hashes,omitempty"`

	// ChainID is that of a cosmos chain. Default: what the node says.
	ChainID string `yaml:"chain_id,omitempty"`
	// Prefix starts its addresses. Default cosmos.
	Prefix string `yaml:"prefix,omitempty" aka:"address_prefix,bech32_prefix"`
	// Denom is the coin that an append sends and pays in. Default stake.
	Denom string `yaml:"denom,omitempty" aka:"denomination"`
	// Fee is what an append pays, such as 5000 or 5000uatom. Default: nothing.
	Fee string `yaml:"fee,omitempty"`
	// Gas is an append's limit. Default 200000.
	Gas int64 `yaml:"gas,omitempty" want:"at least 1"`

	// Command starts the exec client on this machine, once for each node.
	Command []string `yaml:"command,omitempty,flow"`
	// Dir is the folder that it runs in. Default: that of the scenario.
	Dir string `yaml:"dir,omitempty"`
	// Env adds to its environment.
	Env map[string]string `yaml:"env,omitempty"`
	// Mine says that the nodes make a block only when the program is asked for one,
	// and Leader that it can name the leader.
	Mine   bool `yaml:"mine,omitempty"`
	Leader bool `yaml:"leader,omitempty"`
	// DoubleSpends says that it can name a coin, and spend a given one.
	DoubleSpends bool `yaml:"double_spends,omitempty"`
	// State says that it can tell a digest of the state at a block, and Bank that it can take that workload.
	State bool `yaml:"state,omitempty"`
	Bank  bool `yaml:"bank,omitempty"`
	// Timeout is how long it may leave a request unanswered before it counts as
	// broken. Default 15s.
	Timeout time.Duration `yaml:"timeout,omitempty" zero:"the default is taken"`
}
