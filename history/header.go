// Package history writes and reads histories: the record of what clients asked
// of a blockchain, what it answered, and which faults were in force.
//
// A history is JSON Lines in real-time order. A read names only its head block
// and each block is written once, so the size grows with operations plus blocks.
// The format is described in docs/history-format.md.
package history

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"time"

	"github.com/btjepsen/btjepsen/internal/histparse"
)

// Format is the version of the history format that this release writes, and the
// newest that it reads.
const Format = histparse.Format

// Header is the first line of a history.
type Header struct {
	System string   `json:"system"`
	Nodes  []string `json:"nodes"`
	// Faulty lists the nodes made Byzantine on purpose. Their reads are not judged.
	Faulty []string `json:"faulty,omitempty"`
	Run
}

// Run says how a history was made. Every field is optional.
type Run struct {
	// Version is the system's version, and Harness that of the recording tool.
	Version string            `json:"version,omitempty"`
	Harness string            `json:"harness,omitempty"`
	Runtime string            `json:"runtime,omitempty"`
	Seed    *int64            `json:"seed,omitempty"`
	Options map[string]string `json:"options,omitempty"`
	Started time.Time         `json:"started,omitzero"`
	// Expect is the criterion that the run expected: sc or ec.
	Expect string `json:"expect,omitempty"`
	// K is the bound on forks that the run held the system to, or 0 for none.
	K int `json:"k,omitempty"`
	// Require lists the properties that had to hold beside the criterion, and
	// Allow those that were excused.
	Require []string `json:"require,omitempty"`
	Allow   []string `json:"allow,omitempty"`
	// AllowWipes says that a node was free to go back after its disk was wiped.
	AllowWipes bool `json:"allow_wipes,omitempty"`
	// Profile is quick, thorough or scripted.
	Profile string `json:"profile,omitempty"`
	// Recovery is the time that the system was allowed after the last heal.
	Recovery time.Duration `json:"recovery_ns,omitempty"`
	// Command repeats the run.
	Command string `json:"command,omitempty"`
	// Model and Notes tell the reader of a report what was tested, and how.
	Model string   `json:"model,omitempty"`
	Notes []string `json:"notes,omitempty"`
	// Confirmations is the number of blocks to drop from the end of each read
	// before it is judged.
	Confirmations int `json:"confirmations,omitempty"`
	// Observed says that the chain has other users. A Writer then leaves out of
	// each block the tags that it did not see invoked.
	Observed bool `json:"observed,omitempty"`
	// Quorum is how many producers must go on committing while the others are away. It says
	// that the history has a Quorum mark wherever one applies.
	Quorum int `json:"quorum,omitempty"`
	// LogsWatched says that the history has a Log mark wherever a node printed an alarming line.
	LogsWatched bool `json:"logs_watched,omitempty"`
	// Application says that appends may have calls, and reads queries. Without it those fields are ignored.
	Application bool `json:"application,omitempty"`
	// Limits are the most that a node may use. A zero field is no limit.
	Limits Resources `json:"limits,omitzero"`
	// CPULimit is the most cores that a node may keep busy, or zero.
	CPULimit float64 `json:"cpu_limit,omitempty"`
	// Roles has the role of each node that has one. Nodes of one role should use about the same.
	Roles map[string]string `json:"roles,omitempty"`
}

// UnmarshalJSON reads a header line. Other tools may use the names in Run for
// fields of their own, so one that has another type is skipped.
func (h *Header) UnmarshalJSON(data []byte) error {
	var fields map[string]json.RawMessage
	if err := json.Unmarshal(data, &fields); err != nil {
		return err
	}
	*h = Header{}
	if !decode(fields["system"], reflect.ValueOf(&h.System).Elem()) {
		return errors.New(`the header needs "system", a string`)
	}
	if !decode(fields["nodes"], reflect.ValueOf(&h.Nodes).Elem()) {
		return errors.New(`the header needs "nodes", a list of strings`)
	}
	if raw := fields["faulty"]; raw != nil && json.Unmarshal(raw, &h.Faulty) != nil {
		return errors.New(`"faulty" must be a list of strings`)
	}
	for field, value := range reflect.ValueOf(&h.Run).Elem().Fields() {
		key, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		decode(fields[key], value)
	}
	h.Recovery, h.Confirmations, h.K = max(h.Recovery, 0), max(h.Confirmations, 0), max(h.K, 0)
	return h.validate()
}

// decode sets a field only if raw is wholly a value of its type.
func decode(raw json.RawMessage, to reflect.Value) bool {
	value := reflect.New(to.Type())
	if string(raw) == "null" || json.Unmarshal(raw, value.Interface()) != nil {
		return false
	}
	to.Set(value.Elem())
	return true
}

func (h *Header) validate() error {
	if len(h.Nodes) == 0 {
		return errors.New("the header lists no node")
	}
	known := make(map[string]bool, len(h.Nodes))
	for _, node := range h.Nodes {
		if known[node] {
			return fmt.Errorf("the header lists node %q twice", node)
		}
		known[node] = true
	}
	for _, node := range h.Faulty {
		if !known[node] {
			return fmt.Errorf(`unknown node %q in "faulty"`, node)
		}
	}
	return nil
}
