package docker_test

import (
	"context"
	"encoding/json"
	"io"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/docker/docker/api/types/container"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/docker"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
)

// denyExec has runc's first exec fail with EPERM, as AppArmor does under Ubuntu's snap.
const denyExec = `seccomp={"defaultAction":"SCMP_ACT_ALLOW","syscalls":[{"names":["execve"],"action":"SCMP_ACT_ERRNO"}]}`

// counted is the real engine, but for a change to each container that asks for no-new-privileges.
type counted struct {
	*docker.Engine
	// with and without count the containers by whether they asked for it.
	with, without atomic.Int64
}

func newCounted(t *testing.T, change func(*container.CreateRequest)) *counted {
	c := &counted{}
	c.Engine = relayed(t, "/containers/create", func(body io.Reader) ([]byte, error) {
		var create container.CreateRequest
		if err := json.NewDecoder(body).Decode(&create); err != nil {
			return nil, err
		}
		if slices.Contains(create.HostConfig.SecurityOpt, "no-new-privileges") {
			c.with.Add(1)
			change(&create)
		} else {
			c.without.Add(1)
		}
		return json.Marshal(create)
	})
	return c
}

func likeTheSnap(c *container.CreateRequest) {
	c.HostConfig.SecurityOpt = append(c.HostConfig.SecurityOpt, denyExec)
}

func notesTheOption(testbed hosting.Testbed) bool {
	return strings.Contains(strings.Join(testbed.Notes(), " "), "without no-new-privileges")
}

func TestContainersKeepNoNewPrivileges(t *testing.T) {
	engine := newCounted(t, func(*container.CreateRequest) {})
	testbed := openTestbed(t, engine.Runtime())
	// There are the anchor, and three nodes with their sidecars.
	if with, without := engine.with.Load(), engine.without.Load(); with != 7 || without != 0 || notesTheOption(testbed) {
		t.Errorf("%d containers have the option and %d lack it; notes: %q", with, without, testbed.Notes())
	}
}

func TestContainersStartUnderTheSnap(t *testing.T) {
	engine := newCounted(t, likeTheSnap)
	testbed := openTestbed(t, engine.Runtime())
	if with, without := engine.with.Load(), engine.without.Load(); with != 1 || without != 7 || !notesTheOption(testbed) {
		t.Errorf("%d containers have the option and %d lack it; notes: %q", with, without, testbed.Notes())
	}
}

func TestDisksFailUnderTheSnap(t *testing.T) {
	req := hosting.Request{Source: cluster.Source{Self: true, Programs: []string{scribe}}, Disks: true, Progress: func(string) {}}
	testbed, err := newCounted(t, likeTheSnap).Runtime().Open(t.Context(), req)
	r := rig{testbed, t}
	r.must(err)
	t.Cleanup(func() { r.must(testbed.Close(context.Background())) })
	r.must(testbed.Refuses(t.Context(), "power-cut"))
	r.must(testbed.Launch(t.Context(), []cluster.Node{{Name: "a", Command: []string{scribe}}}))
	r.have("a", chore{Do: "append", File: "f", Text: "one"}, chore{Do: "sync", File: "f"}, chore{Do: "append", File: "f", Text: "two"})
	r.cutPower(hosting.Cut{})
	if got := r.have("a", chore{Do: "read", File: "f"}); got != "one" {
		t.Errorf("after a power cut the file has %q", got)
	}
}

func TestAnotherFailureKeepsTheOption(t *testing.T) {
	engine := newCounted(t, func(c *container.CreateRequest) { c.Entrypoint = []string{"absent"} })
	testbed, err := engine.Runtime().Open(t.Context(), hosting.Request{Source: cluster.Source{Self: true}, Progress: func(string) {}})
	if err == nil {
		defer testbed.Close(t.Context())
	}
	if err == nil || !strings.Contains(err.Error(), "absent") || engine.without.Load() != 0 {
		t.Errorf("got %v, and %d containers without the option", err, engine.without.Load())
	}
}
