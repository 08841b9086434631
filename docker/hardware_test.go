package docker_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/docker"
	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/internal/testkit/enginetest"
	"github.com/btjepsen/btjepsen/internal/testkit/livetest"
)

// scribes starts the nodes a, which runs behind a shell, and b.
func scribes(t *testing.T, req hosting.Request, faults ...string) rig {
	t.Helper()
	return scribesOn(t, livetest.Engine(t), req, faults...)
}

func scribesOn(t *testing.T, engine *docker.Engine, req hosting.Request, faults ...string) rig {
	t.Helper()
	if runtime.GOOS != "linux" {
		t.Skip("needs programs for Linux")
	}
	req.BinDir, req.Progress = t.TempDir(), func(string) {}
	req.Source = cluster.Source{Programs: []string{scribe, "bash"}, WholeFolder: true}
	self, err := os.Executable()
	for name, file := range map[string]string{scribe: self, "bash": "/bin/bash", "date": "/bin/date", "sync": "/bin/sync", "fallocate": "/usr/bin/fallocate"} {
		err = errors.Join(err, os.Symlink(file, filepath.Join(req.BinDir, name)))
	}
	rig{T: t}.must(err)
	testbed, err := engine.Runtime().Open(t.Context(), req)
	r := rig{testbed, t}
	r.must(err)
	t.Cleanup(func() { r.must(testbed.Close(context.Background())) })
	for _, fault := range faults {
		if err := testbed.Refuses(t.Context(), fault); err != nil && os.Getenv(livetest.RequireVariable) == "" {
			t.Skip(err)
		} else {
			r.must(err)
		}
	}
	r.must(testbed.Launch(t.Context(), []cluster.Node{
		{Name: "a", Command: []string{"bash", "-c", "scribe; exit"}, Files: cluster.Files{"given": []byte("from the start")}},
		{Name: "b", Command: []string{scribe}},
	}))
	return r
}

func (r rig) chore(node string, c chore) (o outcome) {
	r.Helper()
	ctx, cancel := context.WithTimeout(r.Context(), time.Minute)
	defer cancel()
	r.must(clock.Retry(ctx, func(ctx context.Context) error {
		conn, err := r.Dial(ctx, node, orderPort)
		if err != nil {
			return err
		}
		defer conn.Close()
		return errors.Join(json.NewEncoder(conn).Encode(c), json.NewDecoder(conn).Decode(&o))
	}))
	return o
}

// have performs chores that must succeed, and returns the last one's text.
func (r rig) have(node string, chores ...chore) (text string) {
	r.Helper()
	for _, c := range chores {
		o := r.chore(node, c)
		if text = o.Text; o.Error != "" {
			r.Fatalf("%s %s: %s %s", c.Do, c.File, o.Error, o.Text)
		}
	}
	return text
}

func (r rig) cutPower(cut hosting.Cut) hosting.Loss {
	r.Helper()
	r.must(r.Kill(r.Context(), "a"))
	lost, err := r.DropUnsynced(r.Context(), "a", cut)
	r.must(errors.Join(err, r.Start(r.Context(), "a")))
	return lost
}

func TestAPowerCutLosesJustWhatWasNotSynced(t *testing.T) {
	r := scribes(t, hosting.Request{Disks: true}, "power-cut")
	sync := chore{Do: "sync"}
	files := map[string]struct {
		chores []chore
		want   string
	}{
		"synced":      {[]chore{{Do: "append", Text: "one"}, sync}, "one"},
		"never":       {[]chore{{Do: "append", Text: "one"}}, ""},
		"tail":        {[]chore{{Do: "append", Text: "one"}, sync, {Do: "append", Text: "two"}}, "one"},
		"osync":       {[]chore{{Do: "append-osync", Text: "one"}}, "one"},
		"overwritten": {[]chore{{Do: "append", Text: "abcdef"}, sync, {Do: "write-at", At: 4, Text: "XYZ"}, {Do: "write-first", Text: "Q"}}, "abcdef"},
		"replaced":    {[]chore{{Do: "append", Text: "old"}, sync, {Do: "append", Text: "er"}, {Do: "replace", Text: "a new text"}}, ""},
		"given":       {[]chore{{Do: "append", Text: " and later"}}, "from the start"},
		"/tmp/else":   {[]chore{{Do: "append", Text: "one"}}, "one"},
	}
	r.have("a", chore{Do: "append", File: "key", Text: "secret"})
	r.must(r.Flush(t.Context(), "a"))
	for name, f := range files {
		for _, c := range f.chores {
			c.File = name
			r.have("a", c)
			r.have("b", c)
		}
	}
	r.have("a", chore{Do: "append", File: "draft", Text: "one"}, chore{Do: "sync", File: "draft"},
		chore{Do: "append", File: "draft", Text: "two"}, chore{Do: "rename", File: "draft", Text: "renamed"})

	// A kill loses nothing, but what it leaves is still not on the disk.
	r.must(errors.Join(r.Kill(t.Context(), "a"), r.Start(t.Context(), "a")))
	if got := r.have("a", chore{Do: "read", File: "tail"}); got != "onetwo" {
		t.Errorf("after a kill the file holds %q", got)
	}
	if lost, want := r.cutPower(hosting.Cut{}), (hosting.Loss{Files: 6, Dropped: 3 + 3 + 4 + 10 + 10 + 3}); lost != want {
		t.Errorf("lost %+v, want %+v", lost, want)
	}
	wants := map[string]string{"key": "secret", "renamed": "one"}
	for name, f := range files {
		wants[name] = f.want
	}
	for name, want := range wants {
		if got := r.have("a", chore{Do: "read", File: name}); got != want {
			t.Errorf("%s holds %q, want %q", name, got, want)
		}
	}
	if got := r.have("b", chore{Do: "read", File: "tail"}); got != "onetwo" {
		t.Errorf("the other node's file holds %q", got)
	}

	long := strings.Repeat("0123456789", 1000)
	r.have("a", chore{Do: "append", File: "synced", Text: long})
	lost := r.cutPower(hosting.Cut{Torn: true, Seed: 1})
	if got := r.have("a", chore{Do: "read", File: "synced"}); lost.Kept == 0 || lost.Dropped == 0 || got != "one"+long[:lost.Kept] {
		t.Errorf("a torn cut lost %+v, and left %d bytes", lost, len(got))
	}

	r.have("a", chore{Do: "append", File: "given", Text: "!"})
	r.must(errors.Join(r.Kill(t.Context(), "a"), r.Wipe(t.Context(), "a"), r.Start(t.Context(), "a")))
	r.have("a", chore{})
	if lost := r.cutPower(hosting.Cut{}); lost.Files != 0 {
		t.Errorf("a new disk lost %+v", lost)
	}
}

func TestADiskFailsUntilItIsHealed(t *testing.T) {
	r := scribes(t, hosting.Request{Disks: true}, "disk-full")
	set := func(f hosting.DiskFault) hosting.DiskCounts {
		counts, err := r.SetDisk(t.Context(), "a", f)
		r.must(err)
		return counts
	}
	fails := func(c chore, why string) {
		t.Helper()
		if o := r.chore("a", c); !strings.Contains(o.Error, why) {
			t.Errorf("%s gave %+v, want %q", c.Do, o, why)
		}
		r.have("b", c)
	}
	long := chore{Do: "append", File: "log", Text: strings.Repeat("x", 5000)}
	sync := chore{Do: "sync", File: "log"}
	r.have("a", chore{Do: "append", File: "log", Text: "first"})

	set(hosting.DiskFault{Full: true})
	fails(long, "no space left")
	if got := r.have("a", chore{Do: "write-first", File: "log", Text: "FIRST"}, sync, chore{Do: "read", File: "log"}); got != "FIRST"+long.Text[:4096-5] {
		t.Errorf("a full disk left %d bytes, want its last block filled", len(got))
	}
	r.must(errors.Join(r.Kill(t.Context(), "a"), r.Start(t.Context(), "a")))
	fails(long, "no space left")
	r.have("a", chore{Do: "append", File: "/tmp/else", Text: long.Text})

	set(hosting.DiskFault{Errors: 1})
	fails(long, "input/output error")
	fails(sync, "input/output error")

	const delay = 400 * time.Millisecond
	set(hosting.DiskFault{Delay: delay})
	if o := r.chore("a", sync); o.Error != "" || o.Took < delay {
		t.Errorf("a slow sync gave %+v", o)
	}

	counts := set(hosting.DiskFault{})
	got := r.have("a", long, sync, chore{Do: "read", File: "log"})
	if after := set(hosting.DiskFault{}); len(got) != 4096+5000 || after != counts || counts != (hosting.DiskCounts{NoSpace: 3, IOErrors: 2, Delayed: 1}) {
		t.Errorf("after the heal: %d bytes, and the counts %+v, then %+v", len(got), counts, after)
	}
}

func TestAFullDiskHasNoRoomInAHole(t *testing.T) {
	r := scribes(t, hosting.Request{Disks: true}, "disk-full")
	at := func(offset int64) chore { return chore{Do: "write-at", File: "db", Text: "page", At: offset} }
	r.have("a", chore{Do: "lengthen", File: "db", At: 16 << 20}, at(0), at(8<<20), chore{Do: "sync", File: "db"})
	_, err := r.SetDisk(t.Context(), "a", hosting.DiskFault{Full: true})
	r.must(err)
	r.have("a", at(100), at(8<<20+100))
	if o := r.chore("a", at(4<<20+100)); !strings.Contains(o.Error, "no space left") {
		t.Errorf("a write into a hole gave %+v", o)
	}
}

func TestAFullDiskHasRoomInWhatWasReserved(t *testing.T) {
	r := scribes(t, hosting.Request{Disks: true}, "disk-full")
	shell := func(command string) chore { return chore{Do: "shell", Text: command} }
	page := func(file string, at int64) chore {
		return chore{Do: "write-at", File: file, Text: strings.Repeat("x", 4096), At: at}
	}
	r.have("a", chore{Do: "append", File: "wal", Text: "header"}, shell("fallocate --keep-size -l 16K wal"),
		chore{Do: "lengthen", File: "sparse", At: 16 << 20}, shell("fallocate -o 1M -l 8K sparse"),
		page("source", 0), page("source", 4096), shell("fallocate -l 8K copy"))
	_, err := r.SetDisk(t.Context(), "a", hosting.DiskFault{Full: true})
	r.must(err)
	r.have("a", chore{Do: "append", File: "wal", Text: strings.Repeat("x", 16<<10-len("header"))}, shell("fallocate -l 16K wal"),
		page("sparse", 1<<20+100), chore{Do: "copy-in", File: "copy", Text: "source"})
	for _, c := range []chore{page("wal", 16<<10), page("sparse", 1<<20+8<<10), page("sparse", 1<<20-4096), {Do: "copy-in", File: "copy", Text: "wal"}} {
		if o := r.chore("a", c); !strings.Contains(o.Error, "no space left") {
			t.Errorf("%s of %s at %d gave %+v", c.Do, c.File, c.At, o)
		}
	}
}

// holdSync has the main thread of a program on node a wait in a sync, and returns once it does.
func (r rig) holdSync() {
	r.Helper()
	counts, err := r.SetDisk(r.Context(), "a", hosting.DiskFault{Delay: time.Hour})
	r.must(err)
	r.have("a", chore{Do: "shell", Text: ": >done; (sync given && echo synced >done) >/dev/null 2>&1 &"})
	r.await("the sync is held up", func(ctx context.Context) bool {
		now, err := r.DiskCounts(ctx, "a")
		return err == nil && now.Delayed > counts.Delayed
	})
}

func (r rig) await(what string, holds func(context.Context) bool) {
	r.Helper()
	ctx, cancel := context.WithTimeout(r.Context(), time.Minute)
	defer cancel()
	for !holds(ctx) {
		if !clock.Sleep(ctx, 10*time.Millisecond) {
			r.Fatalf("waited in vain until %s", what)
		}
	}
}

func TestAFaultOnHardwareCanBeHealedAtAnyMoment(t *testing.T) {
	r := scribes(t, hosting.Request{Disks: true, Clocks: true}, "disk-slow", "clock")
	nothing := func(context.Context, string) error { return nil }
	for _, state := range []struct {
		name         string
		enter, leave func(context.Context, string) error
		done         string
	}{{"running", nothing, nothing, "synced"}, {"paused", r.Pause, r.Resume, "synced"}, {"killed", r.Kill, r.Start, ""}} {
		r.holdSync()
		_, err := r.SetClock(t.Context(), "a", hosting.Skew{Offset: time.Hour, Strobe: time.Hour})
		r.must(errors.Join(err, state.enter(t.Context(), "a")))
		_, err = r.SetDisk(t.Context(), "a", hosting.DiskFault{})
		r.must(err)
		_, err = r.SetClock(t.Context(), "a", hosting.Skew{})
		r.must(errors.Join(err, state.leave(t.Context(), "a")))
		r.await("the sync of a node that was "+state.name+" has ended", func(context.Context) bool {
			return r.have("a", chore{Do: "sync", File: "given"}, chore{Do: "shell", Text: "echo $(<done)"}) == state.done
		})
		if now, err := strconv.ParseInt(r.have("a", chore{Do: "now"}), 10, 64); err != nil || time.Until(time.Unix(now, 0)).Abs() > time.Minute {
			t.Errorf("a node that was %s reads %d: %v", state.name, now, err)
		}
	}
}

func TestOnlyTheNodesWallClockMoves(t *testing.T) {
	r := scribes(t, hosting.Request{Clocks: true}, "clock")
	began := time.Now()
	// Between them these call clock_gettime, gettimeofday and time, from Go and from C.
	readings := []chore{{Do: "now"}, {Do: "shell", Text: "date +%s"}, {Do: "shell", Text: "echo ${EPOCHREALTIME%.*}"}, {Do: "shell", Text: "no-such-program 2>&-; printf '%(%s)T'"}}
	offset := func(node string, c chore) time.Duration {
		t.Helper()
		seconds, err := strconv.ParseInt(r.have(node, c), 10, 64)
		r.must(err)
		return time.Until(time.Unix(seconds, 0)).Round(time.Hour)
	}
	set := func(skew hosting.Skew) {
		t.Helper()
		if seen, err := r.SetClock(t.Context(), "a", skew); err != nil || (seen-skew.Offset).Abs() > time.Millisecond {
			t.Fatalf("%+v is seen as %s: %v", skew, seen, err)
		}
	}
	r.have("a", chore{})
	for _, want := range []time.Duration{0, 5 * time.Hour, -48 * time.Hour, 0} {
		set(hosting.Skew{Offset: want})
		for _, c := range readings {
			if a, b := offset("a", c), offset("b", c); a != want || b != 0 {
				t.Errorf("by %+v, a is off by %s and b by %s; want %s and 0", c, a, b, want)
			}
		}
		if age, err := time.ParseDuration(r.have("a", chore{Do: "age"})); err != nil || age < 0 || age > time.Hour {
			t.Errorf("the monotonic clock has moved: %s, %v", age, err)
		}
		if wall, monotonic := time.Since(began.Round(0)), time.Since(began); (wall - monotonic).Abs() > time.Minute {
			t.Fatalf("this machine's clock has moved by %s", wall-monotonic)
		}
	}

	r.must(r.Kill(t.Context(), "a"))
	set(hosting.Skew{Offset: time.Hour})
	r.must(r.Start(t.Context(), "a"))
	if got := offset("a", chore{Do: "started"}); got != time.Hour {
		t.Errorf("the first reading after a restart is off by %s", got)
	}

	set(hosting.Skew{Offset: -time.Hour, Strobe: 20 * time.Millisecond})
	seen := map[time.Duration]int{}
	for deadline := time.Now().Add(30 * time.Second); min(seen[0], seen[-time.Hour]) < 20 && time.Now().Before(deadline); {
		seen[offset("a", readings[0])]++
	}
	if len(seen) != 2 || min(seen[0], seen[-time.Hour]) < 20 {
		t.Errorf("a strobe showed %v", seen)
	}
	set(hosting.Skew{})
	for range 100 {
		if got := offset("a", readings[0]); got != 0 {
			t.Fatalf("after the heal the clock is off by %s", got)
		}
	}
}

func TestNodesTakeTheFaultsThatAnEngineDoesNotLack(t *testing.T) {
	deny := func(call string) func(*enginetest.Limits) error {
		return func(l *enginetest.Limits) error {
			l.Deny(call)
			return nil
		}
	}
	for name, c := range map[string]struct {
		restrict        func(*enginetest.Limits) error
		noDisk, noClock string
	}{
		"ptrace":  {deny("ptrace"), "", "cannot be traced"},
		"seccomp": {deny("seccomp"), "no seccomp filter", "no seccomp filter"},
		"capabilities": {func(l *enginetest.Limits) error {
			if strings.Contains(fmt.Sprint(l.CapAdd), "SYS_PTRACE") {
				return errors.New("denied by policy")
			}
			return nil
		}, "denied by policy", "denied by policy"},
	} {
		t.Run(name, func(t *testing.T) {
			engine, err := docker.Connect(t.Context(), enginetest.Serve(t, c.restrict))
			rig{T: t}.must(err)
			t.Cleanup(func() { _ = engine.Close() })
			works := []string{"partition"}
			if c.noDisk == "" {
				works = append(works, "power-cut")
			}
			r := scribesOn(t, engine, hosting.Request{Disks: true, Clocks: true}, works...)
			for kind, want := range map[string]string{"disk-slow": c.noDisk, "clock": c.noClock} {
				if err := r.Refuses(t.Context(), kind); (err == nil) != (want == "") || !strings.Contains(fmt.Sprint(err), want) {
					t.Errorf("%s: got %v, want %q", kind, err, want)
				}
			}
			r.have("a", chore{Do: "append", File: "log", Text: "one"})
			if c.noDisk != "" {
				r.must(errors.Join(r.Kill(t.Context(), "a"), r.Wipe(t.Context(), "a"), r.Start(t.Context(), "a")))
			} else {
				r.cutPower(hosting.Cut{})
			}
			if got := r.have("a", chore{Do: "append", File: "log", Text: "two"}, chore{Do: "read", File: "log"}); got != "two" {
				t.Errorf("the file holds %q", got)
			}
		})
	}
}

func TestOtherRunsPayNothing(t *testing.T) {
	r := scribes(t, hosting.Request{})
	const sidecar = `while read -r key value; do [ $key != CapEff: ] || echo $value; done </proc/1/status; [ ! -e /.btjepsen ]`
	if got := r.have("a", chore{Do: "shell", Text: sidecar}); got != "0000000000001002" {
		t.Errorf("the sidecar has the capabilities %s, want only NET_ADMIN and DAC_OVERRIDE", got)
	}
	if err := r.Refuses(t.Context(), "power-cut"); err == nil || !strings.Contains(err.Error(), "--hardware") {
		t.Errorf("got %v", err)
	}
}

// A kernel with PROC_MEM_FORCE_PTRACE refuses that write to all but a tracer.
func TestAShiftDoesNotWriteToARunningProgramsVDSO(t *testing.T) {
	r := scribes(t, hosting.Request{Clocks: true}, "clock")
	before := r.have("a", chore{Do: "vdso"})
	_, err := r.SetClock(t.Context(), "a", hosting.Skew{Offset: time.Hour})
	if r.must(err); r.have("a", chore{Do: "vdso"}) != before {
		t.Error("the vDSO has changed")
	}
}
