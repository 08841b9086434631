// Package cluster holds the interfaces that a system under test implements:
// how to lay out its nodes, and how to append to and read from each.
package cluster

import (
	"context"
	"time"
)

// A System is a blockchain that the harness can start. It keeps no state
// between runs; that belongs to the Deployment.
type System interface {
	Describe() Description
	// Plan makes the keys and configuration of one run. No node runs yet. An
	// error that wraps ErrOption is reported as wrong usage.
	Plan(ctx context.Context, setup Setup) (Deployment, error)
}

// Description is what is known of a system without starting it.
type Description struct {
	Name    string
	Summary string
	Claim   Claim
	// Guarantees are the keys of the properties that the system's own documentation
	// promises, beyond those that every system must keep.
	Guarantees []string
	// Allows are the keys of properties that the system's protocol lets it break.
	// They are reported as found, and do not decide the exit code.
	Allows []string
	// Views are settings, each key=value, under which the system is another row of a map.
	Views []string
	// PaperRow is the row of the paper's table that the system stands for:
	// Bitcoin, Ethereum, Algorand, ByzCoin, PeerCensus, Red Belly, Hyperledger
	// Fabric, or empty.
	PaperRow string
	// Model marks a simulation, whose results say nothing of the real system.
	Model bool
	// Caveat is shown with every result.
	Caveat  string
	Source  Source
	Options []Option

	// Nodes is the default count. MinNodes is the least that works; zero means 1.
	Nodes, MinNodes int
	// Roles are the roles that Plan gives to nodes, for faults to target.
	Roles []string
	// Channels names groups of TCP ports that a network fault may cut alone.
	Channels map[string][]int
	// NoProbe says why the fork probe would show nothing here, and leaves it out.
	NoProbe string
	// ProbeChannel is the channel that the fork probe cuts. Empty means all traffic.
	ProbeChannel string
	// Quorum is how many producers must reach each other to make a block. The fork
	// probe then also cuts the others off from so many. Zero means that a producer
	// needs no others; if the probe shows otherwise, all but one are taken.
	Quorum int
	// LiveQuorum is how many producers go on committing while the others are away, where
	// that is not Quorum: 1 if a producer needs no others. With both zero, no tolerance is claimed.
	LiveQuorum int
	// FailOnLog holds regular expressions for lines that a correct node never prints.
	FailOnLog []string
	// Twins, Leader and MessageFaults say that Plan honours Setup.Twins, and
	// that its Deployment is a LeaderNamer or a MessageFaulter.
	Twins, Leader, MessageFaults bool
	// MakesBlocks, Finalizes and Funds say that the Deployment is a BlockMaker, a Finalizer or a Funder.
	MakesBlocks, Finalizes, Funds bool
	// Joiners says that Plan honours Setup.Joiners.
	Joiners bool
	// Validators, unless nil, says that the Deployment is a ValidatorChanger.
	Validators *Validators
	// Maintenance lists commands that an operator may run on the data of any stopped node, which must then go on.
	Maintenance [][]string
	// Unsupported maps a fault that the system cannot take to the reason.
	Unsupported map[string]string
	// NoInvalidAppends says that the client cannot honour Append.Invalid.
	NoInvalidAppends bool
	// DoubleSpends says that the clients are Spenders.
	DoubleSpends bool
	Application  Application
	// HeadDips declares that the node moves its head block by block during a
	// reorganisation. A read that sees the score fall then asks again for up
	// to a second.
	HeadDips bool

	Pace Pace
}

// Claim is a place in the paper's hierarchy.
type Claim struct {
	// Criterion is "SC" or "EC".
	Criterion string
	// K bounds the forks of a frugal oracle. Zero means prodigal.
	K int
	// OneBlockEach says that K counts the producers who may extend a block, and
	// trusts each to do so once. Each twin then adds one, and a run with kills or
	// wipes has no bound, since a producer may forget what it has made.
	OneBlockEach bool
}

// Pace holds a system's default timing. A zero field takes the harness's default.
type Pace struct {
	// Block is the usual time for one producer, left alone, to make a block.
	// The fork probe and the quiet period are multiples of it. Default 1s.
	Block time.Duration
	// Time is the length of the phase with faults. Default 25s.
	Time time.Duration
	// Hold is the mean length of a random fault. Default 5s.
	Hold time.Duration
	// Recovery is the time allowed to converge after the last heal. Default 45s.
	Recovery time.Duration
	// Startup is the time allowed for a node to come up. Default 60s.
	Startup time.Duration
	// Append is how long an append waits for its tag before it is info. Default 5s.
	Append time.Duration
	// Detector is the time after which nodes give up a connection to a silent
	// peer. A thorough run has a partition that outlasts it. Default 5m.
	Detector time.Duration
	// Rate is operations a second over all nodes. Default 50.
	Rate float64
	// Concurrency is the number of readers, and of appenders, on each node. Default 2.
	Concurrency int
	// Skew is how far the system lets a node's wall clock be off. Random clock faults
	// stay within it. Default 250ms.
	Skew time.Duration
	// Dip is how long the head may stay lower in a reorganisation, on a system with HeadDips. Default 1s.
	Dip time.Duration
}

// Source says where a system's programs come from, unless the user gives a
// folder or an image.
type Source struct {
	// Programs are the executables that nodes and jobs name as Command[0].
	Programs []string
	// Package is a Go main package that is built at Version, as Programs[0].
	Package string
	Version string
	// Oldest and Newest bound the versions that are known to work. A run outside
	// them goes ahead with a warning.
	Oldest, Newest string
	// Images maps each program that Package does not give to an image. Without a
	// tag of its own, the tag is Version without its "v".
	Images map[string]string
	// WholeFolder packs the other programs of a user's folder too, for a command
	// that starts them.
	WholeFolder bool
	// Self says that the programs are the harness's own binary under those names.
	Self bool
	// Helpers are further programs that are the harness's own binary. They are there only in a run with Setup.Calls.
	Helpers []string
}

// An Adjuster is a System whose claim or pace depends on its options or its size.
// In d, Nodes is the count asked for, and Source.Version the version.
type Adjuster interface {
	Adjust(d Description, options Options) (Description, error)
}
