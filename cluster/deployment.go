package cluster

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"net/url"
	"time"
)

// DataDir is the working directory of every node and job. Its content outlives
// a kill; a wipe puts it back to Node.Files.
const DataDir = "/data"

// Setup is what a system is given to plan one run.
type Setup struct {
	Host
	// Nodes is the count asked for. Twins come on top of it.
	Nodes int
	// Twins is the number of validators whose key runs on a second node too.
	Twins int
	// Joiners is the number of further nodes that start only when a step says so. They are no validators at first.
	Joiners int
	// Calls says that the run has a workload which calls the Application.
	Calls   bool
	Seed    int64
	Version string
	// Options has a value for every declared option.
	Options Options
	// Progress, unless nil, is told of slow steps.
	Progress func(text string)
	// Late counts the earlier starts of this run that ended with ErrTooLate.
	Late int
}

// ErrTooLate marks a Bootstrap that finds the nodes to have missed their genesis time. The
// system is then planned and started again, up to twice, with twice the start-up time.
var ErrTooLate = errors.New("the nodes came up too late")

// Host is the place where a run's nodes live.
type Host interface {
	// Subnet is the private network of the run.
	Subnet() netip.Prefix
	// Address is the address that Deployment.Nodes()[i] will have.
	Address(i int) netip.Addr
	// Dial connects to a TCP port on a node's loopback. Faults never cut it. An
	// error means that the node received nothing.
	Dial(ctx context.Context, node string, port int) (net.Conn, error)
	// RunJob runs one of the system's programs to its end, without a network.
	RunJob(ctx context.Context, job Job) (JobResult, error)
}

// Job is a set-up step, such as making keys or a genesis block.
type Job struct {
	Command []string
	// Env holds KEY=value pairs.
	Env   []string
	Files Files
	// Folders are made under DataDir, even if no file lies in them.
	Folders []string
	// Reusable lets a later run of this process take the result of an equal job in place
	// of running it. Leave it unset if the result goes stale, as a genesis time can.
	Reusable bool
	// Cached lets later processes take the result of a Reusable job too, from the user's cache
	// folder. It is for a result that holds no secret, and that many runs ask for.
	Cached bool
}

// JobResult is what a job that exited with status 0 left behind.
type JobResult struct {
	// Output is its standard output and error.
	Output string
	// Files is everything under DataDir.
	Files Files
	// Folders are the folders under it.
	Folders []string
}

// Files maps slash-separated paths under DataDir to contents.
type Files map[string][]byte

// Node says how to start one node.
type Node struct {
	Name string
	Role string
	// Command starts with one of Source.Programs. No shell sees it.
	Command []string
	// Env holds KEY=value pairs.
	Env []string
	// Processes replaces Command for a node of several programs. They share its
	// address, its loopback, its DataDir and its Env, and are started in order.
	Processes []Process
	Files     Files
	// Folders are made under DataDir, even if no file lies in them.
	Folders []string
	// Producer says that the node may make blocks. The fork probe sets the
	// producers against each other.
	Producer bool
	// TwinOf names the node whose key this one shares. Both are listed as
	// faulty, and partitions keep them apart.
	TwinOf string
	// Joiner marks one of the Setup's Joiners. Bootstrap must not wait for it.
	Joiner bool
	// Pprof, unless zero, is the port on which the node serves Go's /debug/pprof, which counts its goroutines and shows where they wait.
	Pprof int
}

// Process is one of the programs of a node.
type Process struct {
	// Name lets a fault hit this process alone, and names its log.
	Name    string
	Command []string
	Env     []string
	// Pprof is as for a Node.
	Pprof int
}

// A Deployment is one planned run of a system. One that is an io.Closer is
// closed at the end of the run.
type Deployment interface {
	Nodes() []Node
	// Client is called once for each node, before the node answers.
	Client(node string) (Client, error)
}

// A Starter is a Deployment whose nodes need work after each start, such as
// adding peers or joining a channel.
type Starter interface {
	// Started is called, for all nodes at once, until it returns nil. After a
	// restart it must not wait on other nodes, which may be down or cut off.
	Started(ctx context.Context, node string) error
}

// A Bootstrapper is a Deployment with work to do once, when all nodes have
// started and before the first read.
type Bootstrapper interface {
	Bootstrap(ctx context.Context) error
}

// A Miner is a Deployment whose block production the harness paces.
type Miner interface {
	// Mine keeps a producer making blocks until ctx ends, through any fault,
	// and returns once it makes no more. The fork probe uses the stop to bring
	// all producers onto one head.
	Mine(ctx context.Context, node string)
}

// A FallibleMiner is a Miner that can tell when it is unable to do its part. A
// run ends as a failure of the harness where that would otherwise look like a
// halted chain, or like a bound on forks.
type FallibleMiner interface {
	// MiningError says why the node turned down the last request to mine that it
	// answered, or returns nil.
	MiningError(node string) error
}

// A LeaderNamer is a Deployment that can name its current leader.
type LeaderNamer interface {
	Leader(ctx context.Context) (string, error)
}

// A MessageFaulter is a Deployment that can tamper with whole messages.
type MessageFaulter interface {
	// SetMessageFault replaces the fault on messages that arrive at a node, and
	// returns how many messages the replaced one touched. The zero fault heals.
	SetMessageFault(ctx context.Context, node string, f MessageFault) (touched int, err error)
}

// MessageFault is a fault on the block messages that arrive at one node.
type MessageFault struct {
	// Kind is "drop", "delay", "duplicate", "reorder" or "drop-one".
	Kind string
	// Share is the share of messages touched, above 0 and at most 1.
	Share float64
	Delay time.Duration
	// Nth picks the message for "drop-one", counted from 1 from now.
	Nth int
}

// Contender is a Deployment whose producers are at times unable to make a block,
// as geth is while it syncs. The fork probe would take that for a bound on forks.
type Contender interface {
	// CanProduce reports whether the node would now make a block, given the chance.
	CanProduce(ctx context.Context, node string) bool
}

// An Exposer is a Deployment that tells people where their own tools can connect.
type Exposer interface {
	// Endpoints lists a node's services, the main one first.
	Endpoints(node string) []Endpoint
}

// Endpoint is a service on a node's loopback.
type Endpoint struct {
	// Name says what is spoken there, such as "rpc".
	Name string
	Port int
	// URL has all of the address but its host, such as the scheme and a login.
	URL url.URL
	// Hint is what else a user needs, such as a token or a funded key.
	Hint string
	// WebSocket says that the same port speaks that too.
	WebSocket bool
}
