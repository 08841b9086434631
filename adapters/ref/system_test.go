package ref

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/runtime/embedded"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
)

func plan(t *testing.T, options cluster.Options) (cluster.Deployment, error) {
	t.Helper()
	s := Systems()[1]
	testbed, err := embedded.New().Open(t.Context(), hosting.Request{Source: s.Describe().Source})
	if err != nil {
		t.Fatal(err)
	}
	return s.Plan(t.Context(), cluster.Setup{Host: testbed, Nodes: 3, Options: options})
}

func TestABadOptionIsNamed(t *testing.T) {
	for _, setting := range []string{
		"k=0", "k=x", "block=1ns", "block=", "delta=-1s", "window=0s", "committee=4", "members=4",
		"merits=1,1", "merits=0,0,0", "merits=1,-1,1", "merits=",
	} {
		name, value, _ := strings.Cut(setting, "=")
		if _, err := plan(t, cluster.Options{name: value}); !errors.Is(err, cluster.ErrOption) || !strings.Contains(err.Error(), name) {
			t.Errorf("%s: %v", setting, err)
		}
	}
}

func TestOnlyNodesWithMeritProduce(t *testing.T) {
	for setting, want := range map[string][]bool{
		"merits=2,0,1": {true, false, true}, "members=2": {true, true, false}, "committee=1": {true, true, true},
	} {
		name, value, _ := strings.Cut(setting, "=")
		d, err := plan(t, cluster.Options{name: value})
		if err != nil {
			t.Fatal(err)
		}
		var got []bool
		for _, node := range d.Nodes() {
			got = append(got, node.Producer)
		}
		if !cmp.Equal(got, want) {
			t.Errorf("%s: producers %v", setting, got)
		}
	}
}

func TestOptionsAdjustClaimAndPace(t *testing.T) {
	s := Systems()[1]
	d, err := s.(cluster.Adjuster).Adjust(s.Describe(), cluster.Options{"k": "2", "merits": "4,0,1"})
	if err != nil || d.Claim != (cluster.Claim{Criterion: "EC", K: 2}) || d.Nodes != 3 || d.Pace.Block != time.Second {
		t.Errorf("claim %+v, %d nodes, pace %+v, error %v", d.Claim, d.Nodes, d.Pace, err)
	}
}

func TestModelsSayThatTheyAreModels(t *testing.T) {
	for _, s := range Systems() {
		d := s.Describe()
		model := strings.HasPrefix(d.Name, "model-")
		if d.Model != model || (d.PaperRow != "") != model || strings.Contains(d.Caveat, "crashes only") != model {
			t.Errorf("%s: model %v, row %q, caveat %q", d.Name, d.Model, d.PaperRow, d.Caveat)
		}
	}
}
