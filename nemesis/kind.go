package nemesis

import (
	"slices"

	"github.com/btjepsen/btjepsen/internal/faultspec"
)

// Kind is a kind of fault.
type Kind string

// The faults on links, on processes, on whole messages, on hardware, and on limits.
const (
	Partition Kind = "partition"
	Loss      Kind = "loss"
	Delay     Kind = "delay"
	Reset     Kind = "reset"
	Bandwidth Kind = "bandwidth"

	Kill  Kind = "kill"
	Stop  Kind = "stop"
	Wipe  Kind = "wipe"
	Pause Kind = "pause"

	MessageDrop      Kind = "msg-drop"
	MessageDelay     Kind = "msg-delay"
	MessageDuplicate Kind = "msg-duplicate"
	MessageReorder   Kind = "msg-reorder"
	MessageDropOne   Kind = "msg-drop-one"

	PowerCut  Kind = "power-cut"
	DiskFull  Kind = "disk-full"
	DiskError Kind = "disk-error"
	DiskSlow  Kind = "disk-slow"
	Clock     Kind = "clock"

	MemoryLimit Kind = "memory-limit"
	FileLimit   Kind = "file-limit"
)

// Kinds lists every kind of fault.
func Kinds() []Kind { return slices.DeleteFunc(StepKinds(), func(k Kind) bool { return !k.Breaks() }) }

func (k Kind) spec() faultspec.Spec { return faultspec.Of(k) }

// OnLinks reports whether the fault acts on packets between nodes.
func (k Kind) OnLinks() bool { return k.spec().Layer == faultspec.Network }

// OnProcesses reports whether the fault acts on nodes' processes.
func (k Kind) OnProcesses() bool { return k.spec().Layer == faultspec.Process }

// OnDisks reports whether the fault makes calls to a disk fail or wait.
func (k Kind) OnDisks() bool { return k.spec().Layer == faultspec.Disk }

// FailsCalls reports whether the fault makes calls for a disk, for memory or for files return errors.
func (k Kind) FailsCalls() bool { return k.spec().Has(faultspec.FailsCalls) }

// OnHardware reports whether the fault acts on a node's power, disk or clock.
func (k Kind) OnHardware() bool { return k.spec().Group == string(Hardware) }

// OnMessages reports whether the fault acts on whole messages, which takes the node's help.
func (k Kind) OnMessages() bool { return k.spec().Layer == faultspec.Message }
