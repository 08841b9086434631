// Package nemesis describes faults as plain data, and draws schedules of them
// from a seed.
package nemesis

import (
	"cmp"
	"time"
)

// Step is one entry of a schedule. It waits After, and for the event When. Then it
// applies its Fault or heals, waits Until a condition holds, and waits For. A fault
// with Until or For is undone at the end of its step; one with neither stays in
// force until a Heal step or the end of the schedule. A change ends with its step, and its effect lasts.
type Step struct {
	After time.Duration `yaml:"after,omitempty" aka:"wait,sleep,at"`
	When  *Trigger      `yaml:"when,omitempty,flow" short:"event" want:"an event, such as block" aka:"on,trigger,event"`
	Fault `yaml:",inline"`
	// Heal undoes every fault in force.
	Heal bool `yaml:"heal,omitempty"`
	// Recover heals too, and then waits for the nodes to agree and go on. If they
	// have not within the recovery time, the schedule ends there and the run is judged.
	Recover bool          `yaml:"recover,omitempty"`
	Until   *Condition    `yaml:"until,omitempty" want:"a condition, such as {grown: 3}"`
	For     time.Duration `yaml:"for,omitempty" zero:"the step is taken without it, and a fault with no until stays until a heal" aka:"duration,time,hold,length"`
	// Attempts is how often to apply the fault afresh when Until times out.
	// Default 1.
	Attempts int `yaml:"attempts,omitempty" zero:"there is one attempt" aka:"tries,retries"`
	// Optional lets the run go on if what the step waits for does not come. Without
	// its event or its leader the step is left out.
	Optional bool `yaml:"optional,omitempty"`
}

// Heals reports whether the step undoes every fault in force.
func (s Step) Heals() bool { return s.Heal || s.Recover }

// Fault says what to break. Without a Kind there is no fault.
type Fault struct {
	Kind Kind `yaml:"fault,omitempty" want:"a kind of fault, such as kill" aka:"kind,type,nemesis"`
	// Nodes are the victims. Without them Target chooses: one (the default),
	// minority, majority, all, leader, trigger, or a role.
	Nodes  []string `yaml:"nodes,omitempty,flow" split:"," want:"at least one node"`
	Target string   `yaml:"target,omitempty" want:"whom the fault hits, such as one or majority"`
	// Shape is a partition's shape, drawn over all nodes.
	Shape Shape `yaml:"shape,omitempty" want:"a shape, such as halves"`
	// Groups limits a network fault to the links between nodes that share no
	// group. A node in no group is spared.
	Groups [][]string `yaml:"groups,omitempty,flow" want:"at least two groups"`
	// Links limits a network fault to these directions, each a pair [from, to].
	Links [][2]string `yaml:"links,omitempty,flow" want:"at least one link"`
	// Channel limits a network fault to one of the system's channels.
	Channel string `yaml:"channel,omitempty" zero:"the fault hits all traffic"`
	// Process limits a kill, stop or pause to the victims' process of that name.
	Process string `yaml:"process,omitempty" zero:"the fault hits the whole node"`
	// Share is the share of packets, messages or disk calls touched. Default 0.3.
	Share float64 `yaml:"share,omitempty" want:"0.01 to 0.99, or 1" aka:"percent,probability,rate"`
	// Delay, give or take Jitter, is added by delay faults and by disk-slow. Default 200ms.
	Delay  time.Duration `yaml:"delay,omitempty" want:"a duration above zero" aka:"latency"`
	Jitter time.Duration `yaml:"jitter,omitempty"`
	// Bandwidth is what a bandwidth fault leaves of each link, each way. Default 100kB.
	Bandwidth ByteRate `yaml:"bandwidth,omitempty" want:"some bytes a second, such as 100kB" aka:"speed,limit"`
	// Nth picks the message that msg-drop-one loses. Default 1.
	Nth int `yaml:"nth,omitempty" zero:"the first message is lost"`
	// Torn lets a power cut keep a random part of what was not synced.
	Torn bool `yaml:"torn,omitempty"`
	// UnsyncedFolders lets it also undo the creations, renames and removals whose folder was not synced.
	UnsyncedFolders bool `yaml:"unsynced_folders,omitempty"`
	// Memory and OpenFiles are the most that a limit leaves to each process. Default: what it uses when the fault begins.
	Memory    Size `yaml:"memory,omitempty" want:"a size such as 200MB"`
	OpenFiles int  `yaml:"open_files,omitempty" want:"a count above zero"`
	// Restart ends a disk-full, a disk-error or a limit as an operator would: each victim that may have had
	// a call fail, and still runs, is killed and started again. With run-program it stops the node while the program runs.
	Restart bool `yaml:"restart,omitempty"`
	// Offset is how far a clock jumps; a negative one goes back. Default: the system's tolerance.
	Offset time.Duration `yaml:"offset,omitempty" want:"a duration such as 1h or -30s" aka:"skew,jump,by"`
	// Strobe makes the clock jump to and fro by Offset, this often.
	Strobe time.Duration `yaml:"strobe,omitempty" want:"a duration of at least 10ms" aka:"period"`

	// Version is what the nodes are to run: a name under the scenario's versions, Original, a release, a folder or an image.
	Version string `yaml:"version,omitempty" want:"a version, a folder or an image" aka:"to"`
	// Options, Command, Env and Files are laid over the nodes' own, for good. With run-program they are the program's.
	Options map[string]string `yaml:"options,omitempty,flow" aka:"set,settings"`
	Command []string          `yaml:"command,omitempty,flow" aka:"cmd,args"`
	Env     map[string]string `yaml:"env,omitempty,flow" aka:"environment"`
	Files   map[string]string `yaml:"files,omitempty"`
	// Power is a validator's new voting power. Zero takes it out of the set.
	Power *int `yaml:"power,omitempty" aka:"weight,stake"`
	// Port, Path and Body make up an HTTP request to a node's loopback, whose answer must hold Contains.
	// Port defaults to that of the node's RPC. With a Body it is a POST of JSON, and else a GET.
	Port     int    `yaml:"port,omitempty" zero:"the port of the node's RPC is taken"`
	Path     string `yaml:"path,omitempty"`
	Body     string `yaml:"body,omitempty"`
	Contains string `yaml:"contains,omitempty"`

	// Blocks is how many mine makes, by default one, and how many reorg replaces.
	Blocks int `yaml:"blocks,omitempty" want:"at least 1" aka:"count,depth"`
	// Drop, Keep and Replace name transactions in the blocks that reorg replaces. The rest are kept, unless Drop has "all".
	Drop    []string `yaml:"drop,omitempty,flow" split:","`
	Keep    []string `yaml:"keep,omitempty,flow" split:","`
	Replace []string `yaml:"replace,omitempty,flow" split:","`
	// Add holds signed transactions for the new blocks, in hexadecimal. Each replaces any that it conflicts with.
	Add []string `yaml:"add,omitempty,flow" split:","`
	// Height is that of the block which finalize makes final. Default: the head.
	Height int `yaml:"height,omitempty" want:"at least 1"`
	// Address is whom fund pays, and Amount how much, in whole coins such as 1.5.
	Address string `yaml:"address,omitempty"`
	Amount  string `yaml:"amount,omitempty"`
}

// WithDefaults fills in Share, Delay and Nth, whether or not the kind uses them.
func (f Fault) WithDefaults() Fault {
	f.Share, f.Delay, f.Nth = cmp.Or(f.Share, 0.3), cmp.Or(f.Delay, 200*time.Millisecond), cmp.Or(f.Nth, 1)
	f.Bandwidth = cmp.Or(f.Bandwidth, 100_000)
	return f
}

// Condition is a state of the nodes' chains. Every field that is set must hold.
type Condition struct {
	// Nodes are the nodes looked at. Default: all that are running.
	Nodes []string `yaml:"nodes,omitempty,flow" split:"," zero:"all running nodes are looked at"`
	// Height wants every chain to have at least this many blocks after the root.
	Height int `yaml:"height,omitempty"`
	// Grown wants every chain this many blocks longer than when the wait began.
	Grown int `yaml:"grown,omitempty"`
	// EqualScores wants one score on all nodes.
	EqualScores bool `yaml:"equal_scores,omitempty" want:"true, or leave it out"`
	// Agreement wants one head on all nodes.
	Agreement bool `yaml:"agreement,omitempty" want:"true, or leave it out"`
	// Forked wants two chains of which neither is a prefix of the other.
	Forked bool `yaml:"forked,omitempty" want:"true, or leave it out"`
	// Committed wants one of the chains to hold an append that was made at one of the nodes since the wait began.
	Committed bool `yaml:"committed,omitempty" want:"true, or leave it out"`
	// Transaction wants every chain to hold the transaction with this id, with so many Confirmations. Its own block is the first.
	Transaction   string `yaml:"transaction,omitempty" aka:"tx"`
	Confirmations int    `yaml:"confirmations,omitempty" want:"at least 1"`
	// Disconnected wants the nodes to have given up every TCP connection across
	// the step's partition, so that they must connect again after it.
	Disconnected bool `yaml:"disconnected,omitempty" want:"true, or leave it out"`
	// Halted wants no chain to have grown for this long. Nodes may exit meanwhile, and Height is asked only of the highest.
	Halted time.Duration `yaml:"halted,omitempty" want:"how long no block may come, such as 5s"`
	// Stable is how long the condition must hold without a break.
	Stable time.Duration `yaml:"stable,omitempty"`
	// Timeout bounds the wait. Default 30s; with Committed a little over the recovery time; with Disconnected 17m, or
	// twice the system's detector time if that is more. A run whose condition never came true cannot pass.
	Timeout time.Duration `yaml:"timeout,omitempty" zero:"the default timeout holds"`
}

// Shape is the shape of a partition.
type Shape string

// The shapes of a partition.
const (
	// Halves splits the nodes as evenly as their number allows.
	Halves Shape = "halves"
	// Majority splits off a minority of random size.
	Majority Shape = "majority"
	// One cuts off one node.
	One Shape = "one"
	// Apart cuts every link.
	Apart Shape = "apart"
	// Bridge is two halves and one node that still reaches both.
	Bridge Shape = "bridge"
	// Ring lets every node reach a majority, but no two the same one.
	Ring Shape = "ring"
	// OneWay lets a minority send but not receive.
	OneWay Shape = "one-way"
)

// Random describes a schedule that is drawn from a seed.
type Random struct {
	// Faults are the kinds to draw from; each occurs at least once. Default
	// partition. The single name "none" means no fault. "all", "hardware" and
	// "membership" mean those kinds of their group that the system takes.
	Faults []Kind `yaml:"faults,omitempty,flow" split:"," want:"some faults, or none"`
	// Shapes and Targets narrow the draw. Default: all that fit the system.
	Shapes  []Shape  `yaml:"shapes,omitempty,flow" split:"," zero:"every shape is drawn"`
	Targets []string `yaml:"targets,omitempty,flow" split:"," zero:"every target is drawn"`
	// Processes makes each kill, stop and pause hit one of these, and not the whole node.
	Processes []string `yaml:"processes,omitempty,flow" split:"," zero:"faults hit the whole node"`
	// Torn makes every power cut a torn one.
	Torn bool `yaml:"torn,omitempty"`
	// UnsyncedFolders gives that setting to every power cut, and Restart to every fault that takes it.
	UnsyncedFolders bool `yaml:"unsynced_folders,omitempty"`
	Restart         bool `yaml:"restart,omitempty"`
	// Swarm draws brief faults inside and after long ones, of any strength. Hold is then the length of the long ones, and not every kind need occur.
	Swarm bool `yaml:"swarm,omitempty"`
	// Hold is the mean length of a fault. Default: the system's.
	Hold time.Duration `yaml:"hold,omitempty" zero:"the system's default is taken" aka:"duration,for"`
}
