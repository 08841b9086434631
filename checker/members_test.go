package checker_test

import (
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/checker"
)

// In this history b shows a block that a never has, and is not read after that.
const leaves = `{"type":"header","format":1,"system":"x","nodes":["a","b"]}
{"type":"block","id":"g"}
{"type":"block","id":"b1","parent":"g"}
{"type":"block","id":"a1","parent":"g"}
{"type":"block","id":"a2","parent":"a1","tags":["t"]}
{"type":"invoke","time":1,"process":1,"node":"b","f":"read"}
{"type":"ok","time":2,"process":1,"value":"b1"}
MEMBERS
{"type":"mark","time":4,"name":"healed"}
{"type":"invoke","time":5,"process":2,"node":"a","f":"append","value":"t"}
{"type":"ok","time":6,"process":2}
{"type":"mark","time":7,"name":"final"}
{"type":"invoke","time":8,"process":3,"node":"a","f":"read"}
{"type":"ok","time":9,"process":3,"value":"a2","copy":COPY}
`

func TestLivenessAndCopiesAreAskedOnlyOfMembers(t *testing.T) {
	const onlyA, both = `{"type":"mark","time":3,"name":"members","nodes":["a"]}`, `{"type":"mark","time":3,"name":"members","nodes":["a","b"]}`
	for _, c := range []struct {
		members, copy    string
		liveness, copies checker.Status
	}{
		{onlyA, `{"blocks":3}`, checker.Holds, checker.Holds},
		{onlyA, `{"blocks":1,"pruned":2}`, checker.Holds, checker.Holds},
		{onlyA, `{"blocks":1,"missing":2}`, checker.Holds, checker.Unknown},
		{onlyA, `{"blocks":0,"pruned":3}`, checker.Holds, checker.Unknown},
		{both, `{"blocks":3}`, checker.Unknown, checker.Unknown},
		{"", `{"blocks":3}`, checker.Unknown, checker.Unknown},
	} {
		r := check(t, strings.NewReplacer("MEMBERS", c.members, "COPY", c.copy).Replace(leaves), checker.Options{})
		for name, want := range map[checker.PropertyName]checker.Status{
			checker.EventualPrefix: c.liveness, checker.EverGrowingTree: c.liveness, checker.CommitsAfterHeal: c.liveness,
			checker.SameBlocks: c.copies, checker.StrongPrefix: checker.Violated,
		} {
			if got := r.Properties[name].Status; got != want {
				t.Errorf("%+v: %s is %s, want %s", c, name, got, want)
			}
		}
		if left := c.members == onlyA; r.Figures.Nodes[1].Absent != left || (r.Recovery.Taken != nil) != left {
			t.Errorf("%+v: got %+v and %+v", c, r.Figures.Nodes[1], r.Recovery)
		}
	}
}
