package fabric

import (
	"errors"
	"io"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/btjepsen/btjepsen/cluster"
)

type addresses struct{ cluster.Host }

func (addresses) Address(i int) netip.Addr { return netip.AddrFrom4([4]byte{10, 0, 0, byte(i + 2)}) }

func optionsWith(s system, set cluster.Options) cluster.Options {
	options := cluster.Options{}
	for _, o := range s.options() {
		options[o.Name] = o.Default
	}
	maps.Copy(options, set)
	return options
}

func plan(t *testing.T, s system, nodes int, set cluster.Options) (*deployment, error) {
	t.Helper()
	d, err := s.Plan(t.Context(), cluster.Setup{Host: addresses{}, Nodes: nodes, Options: optionsWith(s, set)})
	if err != nil {
		return nil, err
	}
	t.Cleanup(func() { _ = d.(io.Closer).Close() })
	return d.(*deployment), nil
}

func TestPlanLaysOutOrderersThenPeers(t *testing.T) {
	for timeouts := range presets {
		d, err := plan(t, system{}, 4, cluster.Options{"peers": "3", "timeouts": timeouts})
		if err != nil {
			t.Fatal(err)
		}
		var names []string
		for _, n := range d.Nodes() {
			names = append(names, n.Name)
			if !strings.HasPrefix(n.Name, n.Role) || n.Producer != (n.Role == roleOrderer) {
				t.Errorf("%s has role %s and producer = %t", n.Name, n.Role, n.Producer)
			}
			config := slices.Concat(n.Files["core.yaml"], n.Files["orderer.yaml"])
			var parsed yaml.Node
			if err := yaml.Unmarshal(config, &parsed); err != nil || len(parsed.Content) != 1 {
				t.Errorf("%s, %s: the configuration is no YAML document: %v", timeouts, n.Name, err)
			}
		}
		if want := []string{"orderer1", "peer1", "peer2", "peer3"}; !slices.Equal(names, want) {
			t.Errorf("nodes = %v, want %v", names, want)
		}
	}
}

func TestPlanNamesABadOption(t *testing.T) {
	for name, value := range map[string]string{"peers": "3", "timeouts": "long", "heartbeat-timeout": "0s", "batch-timeout": "soon"} {
		_, err := plan(t, system{bft: true}, 6, cluster.Options{name: value})
		if !errors.Is(err, cluster.ErrOption) || !strings.Contains(err.Error(), name) {
			t.Errorf("%s=%s: got %v", name, value, err)
		}
	}
}

func TestRecoveryOutlastsTheTimeouts(t *testing.T) {
	s := system{bft: true}
	d, err := s.Adjust(s.Describe(), optionsWith(s, cluster.Options{"heartbeat-timeout": "10m"}))
	if err != nil || d.Pace.Recovery < 20*time.Minute {
		t.Errorf("recovery = %v, %v; want room for two silent leaders", d.Pace.Recovery, err)
	}
}

func TestQuorum(t *testing.T) {
	for members, want := range map[int]int{4: 3, 5: 4, 6: 4, 7: 5, 10: 7} {
		if got := quorum(members); got != want {
			t.Errorf("quorum(%d) = %d, want %d", members, got, want)
		}
	}
}

func TestLeaderIsReadFromMetrics(t *testing.T) {
	const metrics = `# TYPE consensus_etcdraft_is_leader gauge
consensus_etcdraft_is_leader{channel="btjepsen"} 1
consensus_smartbft_view_leader_id{channel="btjepsen"} 3
ledger_blockchain_height{channel="btjepsen"} 1.2e+06
`
	for s, want := range map[system]string{{}: "orderer2", {bft: true}: "orderer3"} {
		d, err := plan(t, s, 6, nil)
		if err != nil {
			t.Fatal(err)
		}
		if got := d.opinion(1, metrics); got.Leader != want || got.Height != 1_200_000 {
			t.Errorf("got %+v, want %s", got, want)
		}
		if got := d.opinion(1, ""); got.Leader != "" {
			t.Errorf("empty metrics name %s", got.Leader)
		}
	}
}

func TestRaftTakesWipesOnlyWhenAsked(t *testing.T) {
	for allow, refused := range map[string]bool{"false": true, "true": false} {
		s := system{}
		d, err := s.Adjust(s.Describe(), optionsWith(s, cluster.Options{"allow-wipe": allow}))
		if _, got := d.Unsupported["wipe"]; err != nil || got != refused {
			t.Errorf("allow-wipe=%s: refused = %t, %v", allow, got, err)
		}
	}
}
