package btcd

import (
	"errors"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
)

type host struct{ cluster.Host }

func (host) Address(i int) netip.Addr { return netip.AddrFrom4([4]byte{10, 0, 0, byte(10 + i)}) }

func plan(t *testing.T, merit string) (cluster.Deployment, error) {
	return System{}.Plan(t.Context(), cluster.Setup{Host: host{}, Nodes: 3, Version: "v0.23.4",
		Options: cluster.Options{"network": "regtest", "interval": "2s", "merit": merit}})
}

func TestMeritSetsThePace(t *testing.T) {
	d, err := plan(t, "4,1")
	if err != nil {
		t.Fatal(err)
	}
	for node, want := range map[string]time.Duration{"n1": 500 * time.Millisecond, "n2": 2 * time.Second, "n3": 2 * time.Second} {
		if got := d.(*deployment).members[node].Interval; got != want {
			t.Errorf("%s mines every %s", node, got)
		}
	}
	for _, merit := range []string{"", "0", "1,x", "1,1,1,1"} {
		if _, err := plan(t, merit); !errors.Is(err, cluster.ErrOption) {
			t.Errorf("merit=%q gave %v", merit, err)
		}
	}
}

func TestCommand(t *testing.T) {
	d, err := plan(t, "1")
	if err != nil {
		t.Fatal(err)
	}
	command := d.Nodes()[1].Command
	for arg, want := range map[string]bool{
		"--regtest": true, "--connect=10.0.0.10:18555": true, "--connect=10.0.0.12:18555": true,
		"--connect=10.0.0.11:18555": false, "--utxocachemaxsize=8": false,
	} {
		if slices.Contains(command, arg) != want {
			t.Errorf("%s in %q: want %t", arg, command, want)
		}
	}
}
