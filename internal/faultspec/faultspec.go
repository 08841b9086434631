// Package faultspec is the one table that says what each kind of fault is.
package faultspec

import (
	"iter"
	"reflect"
	"slices"
	"strings"
)

// Spec is a row of the table.
type Spec struct {
	Name string
	// Group is "all", "hardware", "membership", or empty for a fault that must be asked for by name.
	// A new fault joins no group, since that would change what every seed draws.
	Group string
	Layer Layer
	// Settings are the keys of a step that it takes. The history records them.
	Settings []string
	// Drawn is the setting that a random schedule varies, if any.
	Drawn   string
	Needs   Capability
	Effects Effect
}

// Layer is what a fault acts on.
type Layer int

// The layers.
const (
	Network Layer = iota + 1
	Process
	// Message faults act on whole messages, with the node's help. A node takes one at a time.
	Message
	Disk
	Clock
	// Limit faults lower what a node's processes may use.
	Limit
	// A Change is what an operator does. It outlasts every heal.
	Change
	// An Expectation breaks nothing, and only says what the nodes may do by themselves.
	Expectation
	// Chain commands make, replace or finalize blocks, or send a payment. They are over at once.
	Chain
)

// Capability is something that a runtime may lack. A runtime knows no fault by name.
type Capability string

// The capabilities.
const (
	DropPackets Capability = "drop"
	LosePackets Capability = "lose"
	HoldPackets Capability = "hold"
	ResetTCP    Capability = "reset"
	InterceptIO Capability = "io"
	ShiftClock  Capability = "clock"
)

// Effect is what a fault may do to a correct node. Effects can be joined with |.
type Effect int

// The effects.
const (
	// Crashes says that the node may end without a shutdown.
	Crashes Effect = 1 << iota
	// FailsCalls says that its calls for the disk, for memory or for files return errors.
	FailsCalls
	LosesUnsynced
	LosesDisk
	// Leaves says that the node may take with it what only it has.
	Leaves
	ChangesValidators
)

// All lists every fault. A seed draws from a group in this order.
var All = []Spec{
	{"partition", "all", Network, []string{"channel"}, "", DropPackets, 0},
	{"loss", "all", Network, []string{"channel", "share"}, "share", LosePackets, 0},
	{"delay", "all", Network, []string{"channel", "delay", "jitter"}, "delay", HoldPackets, 0},
	{"reset", "all", Network, []string{"channel"}, "", ResetTCP, 0},
	{"bandwidth", "", Network, []string{"channel", "bandwidth"}, "bandwidth", HoldPackets, 0},

	{"kill", "all", Process, []string{"process"}, "", "", Crashes},
	{"stop", "all", Process, []string{"process"}, "", "", 0},
	{"wipe", "all", Process, nil, "", "", Crashes | LosesDisk},
	{"pause", "all", Process, []string{"process"}, "", "", 0},

	{"msg-drop", "all", Message, []string{"share"}, "share", "", 0},
	{"msg-delay", "all", Message, []string{"share", "delay"}, "delay", "", 0},
	{"msg-duplicate", "all", Message, []string{"share"}, "", "", 0},
	{"msg-reorder", "all", Message, []string{"share"}, "", "", 0},
	{"msg-drop-one", "all", Message, []string{"nth"}, "", "", 0},

	{"power-cut", "hardware", Process, []string{"torn", "unsynced_folders"}, "", InterceptIO, Crashes | LosesUnsynced},
	{"disk-full", "hardware", Disk, []string{"restart"}, "", InterceptIO, Crashes | FailsCalls},
	{"disk-error", "hardware", Disk, []string{"share", "restart"}, "share", InterceptIO, Crashes | FailsCalls},
	{"disk-slow", "hardware", Disk, []string{"delay"}, "delay", InterceptIO, 0},
	{"clock", "hardware", Clock, []string{"offset", "strobe"}, "offset", ShiftClock, 0},

	{"memory-limit", "", Limit, []string{"memory", "restart"}, "", "", Crashes | FailsCalls},
	{"file-limit", "", Limit, []string{"open_files", "restart"}, "", "", Crashes | FailsCalls},

	{"upgrade", "", Change, []string{"version", "options", "command", "env", "files"}, "", "", 0},
	{"reconfigure", "", Change, []string{"options", "command", "env", "files"}, "", "", 0},
	{"run-program", "", Change, []string{"version", "command", "env", "files", "restart"}, "", "", 0},
	{"send-request", "", Change, []string{"port", "path", "body", "contains"}, "", "", 0},
	{"join", "membership", Change, []string{"version", "options", "command", "env", "files", "power"}, "", "", ChangesValidators},
	{"set-power", "membership", Change, []string{"power"}, "", "", ChangesValidators},
	{"leave", "membership", Change, nil, "", "", Leaves | ChangesValidators},

	{"expect-halt", "", Expectation, nil, "", "", 0},

	{"mine", "", Chain, []string{"blocks"}, "", "", 0},
	{"reorg", "", Chain, []string{"blocks", "drop", "keep", "replace", "add"}, "", "", 0},
	{"finalize", "", Chain, []string{"height"}, "", "", 0},
	{"fund", "", Chain, []string{"address", "amount"}, "", "", 0},
}

// Of returns the row of a kind of fault, or the zero Spec if there is none.
func Of[Kind ~string](kind Kind) Spec {
	if i := slices.IndexFunc(All, func(s Spec) bool { return s.Name == string(kind) }); i >= 0 {
		return All[i]
	}
	return Spec{}
}

// Takes reports whether the fault has a setting.
func (s Spec) Takes(setting string) bool { return slices.Contains(s.Settings, setting) }

// Has reports whether the fault has any of some effects.
func (s Spec) Has(effects Effect) bool { return s.Effects&effects != 0 }

// LosesData reports whether the fault can make a correct node forget what it has shown or promised.
func (s Spec) LosesData() bool { return s.Has(LosesUnsynced | LosesDisk) }

// NeedsRunning reports whether the fault spares a node that is down or paused.
func (s Spec) NeedsRunning() bool { return s.Layer == Process || s.Layer == Message }

// Given yields the key and the value of each setting that is not zero in a nemesis.Fault.
func Given(fault reflect.Value) iter.Seq2[string, reflect.Value] {
	return func(yield func(string, reflect.Value) bool) {
		for field, value := range fault.Fields() {
			key, _, _ := strings.Cut(field.Tag.Get("yaml"), ",")
			if !value.IsZero() && slices.ContainsFunc(All, func(s Spec) bool { return s.Takes(key) }) && !yield(key, value) {
				return
			}
		}
	}
}
