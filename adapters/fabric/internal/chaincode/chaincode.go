// Package chaincode is the application of package app as a Fabric chaincode. It runs beside
// each peer as a service, and speaks the peer's protocol itself, which is one gRPC stream.
package chaincode

import (
	"encoding/json"
	"errors"
	"fmt"
	"strconv"

	"github.com/btjepsen/btjepsen/app"
)

// The chaincode's functions. Each takes one argument in JSON, and ignores a second.
const (
	// Invoke takes an Invocation. For a transfer it returns the tags of the calls that had last written its two accounts.
	Invoke = "invoke"
	// Read takes an app.Query, and returns the values.
	Read = "read"
)

// Invocation is a call with its tag.
type Invocation struct {
	Tag  string   `json:"tag"`
	Call app.Call `json:"call"`
}

// Event is the name of the event that a call emits, since a filtered block has no more of it.
func Event(topic int, tag string) string { return fmt.Sprint(topic, " ", tag) }

// ParseEvent undoes Event.
func ParseEvent(name string) (topic int, tag string, err error) {
	_, err = fmt.Sscan(name, &topic, &tag)
	return topic, tag, err
}

// slot is a value of the world state.
type slot struct {
	Value  int64  `json:"value"`
	Writer string `json:"writer"`
}

// ledger is the world state as one transaction sees it. A nil value deletes its key.
type ledger interface {
	get(key string) ([]byte, error)
	put(key string, value []byte) error
}

func load(l ledger, n int) (s slot, err error) {
	value, err := l.get(strconv.Itoa(n))
	if err == nil && len(value) > 0 {
		err = json.Unmarshal(value, &s)
	}
	return s, err
}

func save(l ledger, from, to int, s slot) error {
	value, err := json.Marshal(s)
	if from >= app.Accounts && s.Value == 0 {
		value = nil
	}
	for n := from; n < to && err == nil; n++ {
		err = l.put(strconv.Itoa(n), value)
	}
	return err
}

func run(l ledger, args [][]byte) (result []byte, event string, err error) {
	var in Invocation
	var q app.Query
	switch {
	case len(args) >= 2 && string(args[0]) == Read && json.Unmarshal(args[1], &q) == nil:
		result, err = read(l, q)
		return result, "", err
	case len(args) < 2 || string(args[0]) != Invoke || json.Unmarshal(args[1], &in) != nil || in.Call.Validate() != nil:
		return nil, "", errors.New("that is no call of this chaincode")
	case in.Call.Op == app.Open:
		return nil, "", open(l, in.Tag)
	case in.Call.Op == app.Transfer:
		result, err = transfer(l, in)
	default:
		err = save(l, in.Call.From, in.Call.To, slot{in.Call.Value, in.Tag})
	}
	return result, Event(in.Call.From, in.Tag), err
}

func read(l ledger, q app.Query) ([]byte, error) {
	var values []int64
	for n := max(q.From, 0); n < min(q.To, app.Slots); n++ {
		s, err := load(l, n)
		if err != nil {
			return nil, err
		}
		values = append(values, s.Value)
	}
	return json.Marshal(values)
}

func open(l ledger, tag string) error {
	if first, err := load(l, 0); err != nil || first.Writer != "" {
		return err
	}
	return save(l, 0, app.Accounts, slot{app.Opening, tag})
}

func transfer(l ledger, in Invocation) ([]byte, error) {
	c := in.Call
	from, err := load(l, c.From)
	if err != nil {
		return nil, err
	} else if from.Value < c.Value {
		return nil, errors.New("the account has too little")
	}
	to, err := load(l, c.To)
	if err == nil {
		err = errors.Join(save(l, c.From, c.From+1, slot{from.Value - c.Value, in.Tag}), save(l, c.To, c.To+1, slot{to.Value + c.Value, in.Tag}))
	}
	if err != nil {
		return nil, err
	}
	return json.Marshal([]string{from.Writer, to.Writer})
}
