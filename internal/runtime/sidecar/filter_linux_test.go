package sidecar

import (
	"errors"
	"net/netip"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/btjepsen/btjepsen/internal/testkit/must"
)

// rootless runs the test again in a user and a network namespace of its own, as
// rootless Docker runs a sidecar. It reports whether this is that run.
func rootless(t *testing.T) bool {
	const variable = "BTJEPSEN_TEST_ROOTLESS"
	if os.Getenv(variable) != "" {
		fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM, 0)
		must.Succeed(t, err)
		defer unix.Close(fd)
		loopback, err := unix.NewIfreq("lo")
		must.Succeed(t, err)
		loopback.SetUint16(unix.IFF_UP)
		if err := errors.Join(unix.IoctlIfreq(fd, unix.SIOCSIFFLAGS, loopback), (&filter{}).connect()); err != nil {
			t.Skipf("needs nftables in a user namespace: %v", err)
		}
		return true
	}
	again := exec.Command(os.Args[0], "-test.v", "-test.timeout=2m", "-test.run=^"+t.Name()+"$")
	again.Env = append(os.Environ(), variable+"=1")
	again.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  unix.CLONE_NEWUSER | unix.CLONE_NEWNET,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
	}
	switch output, err := again.CombinedOutput(); {
	case again.Process == nil:
		t.Skipf("needs a user namespace: %v", err)
	case err != nil:
		t.Fatalf("%v:\n%s", err, output)
	case strings.Contains(string(output), "--- SKIP"):
		t.Skip(string(output))
	}
	return false
}

func TestTheRulesOfTheLargestClusterFitTheDefaultBuffer(t *testing.T) {
	if !rootless(t) {
		return
	}
	var rules []Rule
	for i := range 250 {
		from, ports := netip.AddrFrom4([4]byte{127, 0, 1, byte(i)}), []int{26656, 26657}
		rules = append(rules, Rule{From: from, Ports: ports, Drop: 0.3}, Rule{From: from, Ports: ports, Reset: true})
	}
	var f filter
	cut := Rule{From: trialPeer, Drop: 1}
	for round := uint64(1); round <= 3; round++ {
		must.Succeed(t, f.SetRules(append(rules, cut), nil))
		must.Succeed(t, tryPackets(cut))
		var touched uint64
		if must.Succeed(t, f.Touched(true, &touched)); touched != round*trialPackets {
			t.Errorf("%d packets were counted in %d rounds", touched, round)
		}
	}
	if must.Succeed(t, f.SetRules(rules, nil)); tryPackets(cut) == nil {
		t.Error("a rule outlived its replacement")
	}
}

func TestATrialFailsIfItsRuleHasNoEffect(t *testing.T) {
	if !rootless(t) {
		return
	}
	for _, r := range []Rule{{Drop: 1}, {Drop: 0.5}, {Delay: time.Hour}} {
		if tryPackets(r) == nil {
			t.Errorf("%+v was seen to work", r)
		}
	}
	if tryConnection(Rule{Reset: true}) == nil {
		t.Error("a reset was seen to work")
	}
}
