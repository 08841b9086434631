// Package hosting says what a run needs of the runtime that hosts its
// nodes: containers, or goroutines in this process.
package hosting

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/history"
)

// A Runtime opens one Testbed for each run.
type Runtime interface {
	// Name is "docker" or "embedded".
	Name() string
	// Open gets the programs and an empty network ready. It leaves nothing
	// behind when it fails.
	Open(ctx context.Context, req Request) (Testbed, error)
}

// An Inspector is a Runtime that can tell, without starting anything, that it
// cannot get a system's programs.
type Inspector interface {
	Lacks(ctx context.Context, req Request) error
}

// Request says which programs a run needs.
type Request struct {
	// Source has the version that the user asked for.
	Source cluster.Source
	// BinDir and Image replace the source. Image is one reference, or
	// program=reference pairs joined by commas.
	BinDir, Image string
	// Pinned says that the user asked for that version.
	Pinned bool
	// Race has the source built with the race detector.
	Race bool
	Seed int64
	// Disks and Clocks ask for the means to act on those. Without them a testbed need not pay for that.
	Disks, Clocks bool
	// Printed, unless nil, gets each line of a node's output as it comes. It must not block.
	Printed func(node, process, line string)
	// Progress is told of slow steps. It is never nil.
	Progress func(text string)
}

// A Testbed hosts the nodes of one run. Its methods may be called concurrently for
// different nodes.
type Testbed interface {
	cluster.Host
	Network
	Processes
	Hardware
	Versions
	// Launch makes the nodes, the i-th at Address(i), and starts all but the joiners.
	Launch(ctx context.Context, nodes []cluster.Node) error
	// Refuses says why this testbed cannot apply a kind of fault, or returns nil.
	Refuses(ctx context.Context, kind string) error
	// Notes lists what bears on the results, such as kernel settings in use.
	Notes() []string
	// CPUWait is the total time for which some task on the nodes' machine has
	// waited for a core.
	CPUWait(ctx context.Context) (time.Duration, error)
	// Log writes what a node has printed, over all its lives.
	Log(ctx context.Context, node string, w io.Writer) error
	// Close removes everything that the testbed started.
	Close(ctx context.Context) error
}

// Processes controls the nodes' processes. A method returns nil only once it
// has seen its effect.
type Processes interface {
	Signaller
	// Wipe puts an ended node's disk back to its first files.
	Wipe(ctx context.Context, node string) error
	// Start starts those of a node's processes that do not run.
	Start(ctx context.Context, node string) error
	Resume(ctx context.Context, node string) error
	// Exits reports nodes that ended without Kill or Stop.
	Exits() <-chan Exit
}

// Signaller ends or halts what runs on a node. Each method may return ErrEnded.
type Signaller interface {
	// Kill ends it at once. Stop lets it shut down first, and may return an *UncleanStop.
	Kill(ctx context.Context, node string) error
	Stop(ctx context.Context, node string) error
	Pause(ctx context.Context, node string) error
}

// UncleanStop says that a process has ended when asked, but not with status 0 as far as is known.
type UncleanStop struct {
	Exit
	// Abrupt says that it died of the request, and was not seen to shut down.
	Abrupt bool
}

func (u *UncleanStop) Error() string { return fmt.Sprint(u.Who(), " ended with status ", u.Status) }

// Signal names the signal of a crash that the process died of, or is empty.
func (u *UncleanStop) Signal() string {
	return map[int]string{4: "SIGILL", 5: "SIGTRAP", 6: "SIGABRT", 7: "SIGBUS", 8: "SIGFPE", 9: "SIGKILL", 11: "SIGSEGV", 13: "SIGPIPE", 31: "SIGSYS"}[u.Status-128]
}

// Meter is a Testbed that can tell what its nodes use.
type Meter interface {
	// Usage has an entry for each of a node's processes that runs. The disk is measured only on request.
	Usage(ctx context.Context, node string, disk bool) ([]history.Use, error)
}

// ErrEnded says that a node had just ended by itself. Exits reports that.
var ErrEnded = errors.New("it is not running")

// MultiProcess is a Testbed whose nodes may have several processes.
type MultiProcess interface {
	// Only returns a Signaller that hits one process of a node.
	Only(process string) Signaller
	ProcessLog(ctx context.Context, node, process string, w io.Writer) error
}

// PortPublisher is a Testbed that can let a user's own containers in.
type PortPublisher interface {
	// Network is the name of the network that they must join.
	Network() string
	// Publish returns an address on it that leads to a port on a node's loopback.
	Publish(ctx context.Context, node string, port int) (netip.AddrPort, error)
}

// Exit is a node that ended by itself.
type Exit struct {
	Node string
	// Process is set for a node that has several.
	Process string
	Status  int
	// At is when it ended, which may be long before the report is taken up.
	At time.Time
	// Lost says that the runtime lost the node, which is no doing of the system's.
	Lost bool
}

// Network controls the links between nodes. Clients never use those links.
type Network interface {
	// SetRules replaces, in one step, the rules on traffic that arrives at a
	// node. Rules outlive the node's process.
	SetRules(ctx context.Context, node string, rules []Rule) error
	// Touched counts the nodes' own packets that rules at this node have
	// dropped, delayed or reset since the launch.
	Touched(ctx context.Context, node string) (uint64, error)
	// Connections lists the TCP connections to other nodes that a node takes to be open.
	Connections(ctx context.Context, node string) ([]Connection, error)
	// TestLinks sends test packets over links and reports, in the same order, what
	// arrived within wait. Every rule applies to them, whatever its Ports, and
	// they flow while a node is down.
	TestLinks(ctx context.Context, tests []LinkTest, wait time.Duration) ([]Sample, error)
}

// Connection is one end of a TCP connection between two nodes.
type Connection struct {
	Peer                string
	LocalPort, PeerPort int
}

// Rule is one effect on the traffic from one node. Several rules on a link add up.
type Rule struct {
	From string
	// Ports limits the rule to TCP connections with one of these ports at
	// either end. Empty means all traffic.
	Ports []int
	// Drop is the share of packets lost; 1 cuts the link.
	Drop float64
	// Each packet waits Delay, give or take up to Jitter.
	Delay, Jitter time.Duration
	// Bandwidth, unless zero, is the most bytes a second. Packets wait their turn, test packets apart from the others.
	Bandwidth int64
	// Reset breaks TCP connections and refuses new ones.
	Reset bool
	// Standing says that the rule is no fault, so Touched does not count for it.
	Standing bool
}

// LinkTest asks for a measurement of one direction of a link.
type LinkTest struct {
	From, To string
	Packets  int
	// Size is the least number of bytes in each.
	Size int
	// Connect also tries to open a connection.
	Connect bool
}

// Sample is the outcome of a LinkTest.
type Sample struct {
	Received int
	// Transit is the median time that received packets took.
	Transit time.Duration
	// Connected says that the connection opened.
	Connected bool
}

// Who names what has ended, such as "n1" or "n1 (geth)".
func (e Exit) Who() string {
	if e.Process == "" {
		return e.Node
	}
	return e.Node + " (" + e.Process + ")"
}
