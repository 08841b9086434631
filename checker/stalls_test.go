package checker_test

import (
	"fmt"
	"testing"

	"github.com/btjepsen/btjepsen/checker"
)

func TestStallsAreMeasuredAroundEachFault(t *testing.T) {
	read := func(time int, head string) string {
		return fmt.Sprintf(`{"type":"invoke","time":%d,"process":0,"node":"n","f":"read"}`+"\n"+`{"type":"ok","time":%[1]d,"process":0,"value":%q}`+"\n", time, head)
	}
	fault := func(time int, f string) string { return fmt.Sprintf(`{"type":"fault","time":%d,"f":%q}`+"\n", time, f) }
	r := check(t, opening+`{"type":"block","id":"i","parent":"h"}`+"\n"+
		read(0, "g")+read(100, "h")+fault(103, "partition")+read(110, "h")+fault(120, "heal")+read(130, "i")+
		fault(131, "partition")+fault(132, "heal")+read(135, "i"), checker.Options{})
	// The wait for the first block is no stall.
	if first, second := r.Figures.Stalls[0], r.Figures.Stalls[1]; r.Figures.LongestStall != 30 || first.Length != 30 || *first.Resumed != 10 || second.Length != 5 || second.Resumed != nil {
		t.Errorf("got %d, %+v", r.Figures.LongestStall, r.Figures.Stalls)
	}
}
