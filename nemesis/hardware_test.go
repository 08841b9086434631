package nemesis_test

import (
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/nemesis"
)

var three = nemesis.Topology{Nodes: []string{"a", "b", "c"}, Skew: 10 * time.Second}

func TestRandomClocksStayWithinTheTolerance(t *testing.T) {
	random := nemesis.Random{Faults: []nemesis.Kind{nemesis.Clock, nemesis.PowerCut}, Hold: time.Second}
	var forward, back, strobes int
	for _, step := range random.Draw(three, 10*time.Minute, rand.New(rand.NewPCG(1, 1))) {
		switch {
		case step.Validate(three) != nil, step.Offset.Abs() > three.Skew, step.Kind == nemesis.PowerCut && len(step.Nodes) != 1:
			t.Fatalf("drew %+v", step)
		case step.Strobe > 0:
			strobes++
		case step.Offset > 0:
			forward++
		case step.Offset < 0:
			back++
		}
	}
	if min(forward, back, strobes) == 0 {
		t.Errorf("%d jumps forward, %d back, and %d strobes", forward, back, strobes)
	}
}

func TestHardwareSettingsAreChecked(t *testing.T) {
	for want, f := range map[string]nemesis.Fault{
		"kill does not take":                      {Kind: nemesis.Kill, Torn: true},
		"disk-full does not take":                 {Kind: nemesis.DiskFull, Offset: time.Hour},
		"disk-slow does not take":                 {Kind: nemesis.DiskSlow, Restart: true},
		"want at most":                            {Kind: nemesis.Clock, Offset: -500_000 * time.Hour},
		"want at least":                           {Kind: nemesis.Clock, Strobe: time.Microsecond},
		"process, which is for kill, stop, pause": {Kind: nemesis.PowerCut, Process: "geth"},
	} {
		if err := (nemesis.Step{Fault: f}).Validate(three); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want %q", f, err, want)
		}
	}
}
