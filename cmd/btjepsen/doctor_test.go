package main

import (
	"bytes"
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/internal/testkit/enginetest"
)

func TestDoctorNamesLacksThatLeaveRunsPossible(t *testing.T) {
	host := enginetest.Serve(t, func(l *enginetest.Limits) error {
		l.Deny("ptrace")
		l.CapAdd, l.MaskedPaths = nil, []string{"/proc/pressure"}
		return nil
	})
	invoke(t, "doctor", "--docker-host", host).want(t, runner.ExitPass,
		"LACKS   The fault partition", "LACKS   The fault reset", "LACKS   The fault clock", "a trial failed",
		"LACKS   The CPU pressure", "no deadline allows for a busy machine", "ok      Teardown")
}

func TestDoctorGivesTheEnginesOwnReason(t *testing.T) {
	host := enginetest.Serve(t, func(*enginetest.Limits) error { return errors.New("no space left on device") })
	e := invoke(t, "doctor", "--docker-host", host)
	if e.want(t, runner.ExitFailure, "LACKS   A sidecar", "no space left on device"); strings.Contains(e.stdout, "capabilit") || strings.Contains(e.stdout, "SYS_PTRACE") {
		t.Errorf("it blames capabilities:\n%s", e.stdout)
	}
}

// interrupter cancels a command once that has printed a text.
type interrupter struct {
	printed bytes.Buffer
	after   string
	cancel  func()
}

func (i *interrupter) Write(p []byte) (int, error) {
	if bytes.Contains(p, []byte(i.after)) {
		i.cancel()
	}
	return i.printed.Write(p)
}

func TestAnInterruptIsNoLack(t *testing.T) {
	host := enginetest.Serve(t, func(*enginetest.Limits) error { return nil })
	for _, after := range []string{"Go builds", host, "A sidecar"} {
		ctx, cancel := context.WithCancel(t.Context())
		stdout := &interrupter{after: after, cancel: cancel}
		var stderr bytes.Buffer
		code := execute(ctx, []string{"doctor", "--docker-host", host}, strings.NewReader(""), stdout, &stderr)
		cancel()
		e := ended{code, stdout.printed.String(), stderr.String()}
		if e.want(t, runner.ExitInconclusive, "interrupted"); strings.Contains(e.stdout, "canceled") {
			t.Errorf("after %q it reports the interrupt as a lack:\n%s", after, e.stdout)
		}
	}
}
