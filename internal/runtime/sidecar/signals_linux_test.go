package sidecar

import (
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/procfs"

	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/internal/testkit/must"
)

func (s shell) stopped(t *testing.T) bool {
	process, err := procfs.NewProc(s.Process.Pid)
	must.Succeed(t, err)
	stat, err := process.Stat()
	must.Succeed(t, err)
	return stat.State == "T"
}

func TestASidecarRunsOnlyAsAFirstProcess(t *testing.T) {
	cmd := exec.CommandContext(t.Context(), "/proc/self/exe")
	cmd.Args = []string{Program}
	if out, err := cmd.CombinedOutput(); err == nil || !strings.Contains(string(out), "first process") {
		t.Errorf("got %v: %s", err, out)
	}
}

func TestTheNodeEndsWithTheHarness(t *testing.T) {
	withSidecar(t, func(h hosted) {
		node := h.start(t, "sleep 3600 & echo; wait")
		must.Succeed(t, h.Freeze(t.Context(), Freeze{Frozen: true}))
		must.Succeed(t, h.Close())
		node.wantKilled(t)
		must.Succeed(t, h.process.Wait())
		if h.Ping(t.Context()) == nil {
			t.Error("a sidecar that has ended took an order")
		}
	})
}

func TestAFreezeHasTakenEffectWhenItReturns(t *testing.T) {
	withSidecar(t, func(h hosted) {
		if h.Freeze(t.Context(), Freeze{Frozen: true}) == nil {
			t.Error("a node without a process was frozen")
		}
		first, second := h.start(t, "echo; read line"), h.start(t, "echo; read line")
		if h.Freeze(t.Context(), Freeze{Container: "another-container", Frozen: true}) == nil || first.stopped(t) {
			t.Error("the freeze of another container took effect")
		}
		for _, frozen := range []bool{true, false, true, true, false} {
			if must.Succeed(t, h.Freeze(t.Context(), Freeze{Frozen: frozen})); first.stopped(t) != frozen || second.stopped(t) != frozen {
				t.Errorf("not all processes followed frozen=%t", frozen)
			}
		}
	})
}

func TestTerminateReachesTheProgramBehindAWrapper(t *testing.T) {
	withSidecar(t, func(h hosted) {
		node := h.start(t, `sh -c 'trap "echo shut down; exit" TERM; echo; read line'; echo next command`)
		got, err := h.Terminate(t.Context(), Terminate{Grace: time.Minute})
		if must.Succeed(t, err); got != (Termination{Wrapped: true, Handled: true}) || node.line(t) != "shut down" || !node.stopped(t) {
			t.Errorf("got %+v, no shutdown, or a wrapper that went on", got)
		}
	})
}

func TestTerminateLeavesAProgramWithoutAWrapperToTheEngine(t *testing.T) {
	withSidecar(t, func(h hosted) {
		node := h.start(t, `trap exit TERM; echo; read line`)
		got, err := h.Terminate(t.Context(), Terminate{Grace: time.Minute})
		if must.Succeed(t, err); got != (Termination{Handled: true}) || node.stopped(t) {
			t.Errorf("got %+v, or a program that was stopped", got)
		}
	})
}

func TestTerminateNamesAProgramThatOutlastsItsGrace(t *testing.T) {
	withSidecar(t, func(h hosted) {
		h.start(t, `sh -c 'trap "" TERM; echo; read line'; echo next command`)
		if _, err := h.Terminate(t.Context(), Terminate{Grace: time.Millisecond}); err == nil || !strings.Contains(err.Error(), "still runs") {
			t.Errorf("got %v", err)
		}
	})
}

func TestAPowerCutLeavesNoProcessThatCouldWrite(t *testing.T) {
	withSidecar(t, func(h hosted) {
		node := h.start(t, "(sleep 3600 &); echo; read line")
		_, err := h.DropUnsynced(t.Context(), hosting.Cut{})
		must.Succeed(t, err)
		node.wantKilled(t)
		must.Succeed(t, h.Ping(t.Context()))
	})
}
