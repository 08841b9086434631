package livetest

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/testkit/must"
)

// briefly ends after some tries for a lock.
func briefly(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 3*pollInterval)
	t.Cleanup(cancel)
	return ctx
}

func (m machine) awaitHolder(t *testing.T, name string) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	must.Succeed(t, clock.Retry(ctx, func(context.Context) error {
		lock := m.lock(name)
		defer lock.Close()
		if free, err := lock.TryLock(); free || err != nil {
			return errors.Join(errors.New("nobody holds "+name), err)
		}
		return nil
	}))
}

func TestSlotsGoToPackagesInTheOrderOfTheirComing(t *testing.T) {
	m := machine{t.TempDir(), 2}
	first, second := m.queue(), m.queue()
	must.Succeed(t, errors.Join(first.wait(t.Context()), second.wait(t.Context())))
	third := m.queue()
	m.awaitHolder(t, "-queue")
	if third.wait(briefly(t)) == nil {
		t.Fatal("three packages have two slots")
	}
	must.Succeed(t, first.lock.Close())
	fourth := m.queue()
	if must.Succeed(t, third.wait(t.Context())); fourth.wait(briefly(t)) == nil {
		t.Fatal("a newcomer has a slot too")
	}
	must.Succeed(t, errors.Join(second.lock.Close(), fourth.wait(t.Context())))
	must.Succeed(t, errors.Join(third.lock.Close(), fourth.lock.Close()))
}

func TestTheEngineIsSharedUnlessATestWantsItAlone(t *testing.T) {
	m := machine{dir: t.TempDir()}
	first, err := m.useEngine(t.Context(), false)
	must.Succeed(t, err)
	second, err := m.useEngine(t.Context(), false)
	must.Succeed(t, err)
	if _, err := m.useEngine(briefly(t), true); err == nil {
		t.Fatal("a test has the engine alone beside two others")
	}
	release := make(chan func() error)
	go func() {
		alone, err := m.useEngine(t.Context(), true)
		release <- func() error { return errors.Join(err, alone.Close()) }
	}()
	m.awaitHolder(t, "-next")
	if _, err := m.useEngine(briefly(t), false); err == nil {
		t.Fatal("a newcomer overtook the test that wants the engine alone")
	}
	must.Succeed(t, errors.Join(first.Close(), second.Close()))
	end := <-release
	if _, err := m.useEngine(briefly(t), false); err == nil {
		t.Fatal("a test has the engine beside one that has it alone")
	}
	must.Succeed(t, end())
}
