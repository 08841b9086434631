package intercept

import (
	"bytes"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"
	"pgregory.net/rapid"

	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/internal/testkit/must"
)

var (
	plainWrites = []string{"write", "pwrite", "writev", "pwritev", "pwritev2"}
	copies      = []string{"sendfile", "splice", "copy_file_range"}
	resizes     = []string{"ftruncate", "truncate", "fallocate", "reserve", "punch"}
	others      = []string{"fsync", "fdatasync", "msync", "rename", "link", "unlink"}
)

// position is often at the edge of a sector or a block.
var position = rapid.OneOf(rapid.IntRange(0, 3*hosting.BlockSize), rapid.Custom(func(t *rapid.T) int {
	unit := rapid.SampledFrom([]int{hosting.BlockSize, sectorSize}).Draw(t, "unit")
	return max(0, unit*rapid.IntRange(0, 3).Draw(t, "units")+rapid.IntRange(-1, 1).Draw(t, "off"))
}))

// step is an operation, and the fault that the disk has meanwhile.
type step struct {
	operation
	fault hosting.DiskFault
}

func steps(dir string) *rapid.Generator[step] {
	path := rapid.Map(rapid.SampledFrom([]string{"a", "a", "a", "b", "c"}), func(name string) string { return filepath.Join(dir, name) })
	return rapid.Custom(func(t *rapid.T) (s step) {
		calls := rapid.SampledFrom([][]string{plainWrites, resizes, plainWrites, others, copies}).Draw(t, "sort")
		s.Call, s.Path = rapid.SampledFrom(calls).Draw(t, "call"), path.Draw(t, "path")
		s.Offset, s.Length = position.Draw(t, "offset"), max(1, position.Draw(t, "length"))
		s.fault = rapid.SampledFrom([]hosting.DiskFault{7: {Full: true}, {Errors: 1}, {Delay: time.Microsecond}}).Draw(t, "fault")
		switch {
		case s.Call == "rename" || s.Call == "link":
			s.NewPath = path.Draw(t, "new path")
		case slices.Contains(plainWrites, s.Call):
			s.Flags = rapid.SampledFrom([]int{0, unix.O_APPEND, 0, unix.O_APPEND, unix.O_TRUNC, unix.O_DSYNC}).Draw(t, "flags")
		}
		return s
	})
}

// explains reports whether a call may fail in this way.
func (s step) explains(errno unix.Errno) bool {
	return errno == unix.ENOSPC && s.fault.Full || errno == unix.EIO && s.fault.Errors > 0 || errno == unix.EEXIST && s.Call == "link" ||
		errno == unix.EOPNOTSUPP && slices.Contains(resizes, s.Call)
}

func TestAPowerCutLeavesWhatTheModelAllows(t *testing.T) {
	n := startNode(t)
	dir, reached := n.disk.dir, map[string]int{}
	rapid.Check(t, func(t *rapid.T) {
		n.disk.Flush()
		model, first := modelDisk{}, filepath.Join(dir, "a")
		old := bytes.Repeat([]byte{0xff}, position.Draw(t, "synced bytes"))
		must.Succeed(t, os.RemoveAll(dir))
		must.Succeed(t, os.Mkdir(dir, 0o700))
		must.Succeed(t, os.WriteFile(first, old, 0o600))
		model[first] = &modelFile{now: old, synced: slices.Clone(old)}
		var letter byte
		for range rapid.IntRange(1, 3).Draw(t, "cuts") {
			for _, s := range rapid.SliceOfN(steps(dir), 1, 30).Draw(t, "steps") {
				letter++
				s.Letter = letter
				_, err := n.disk.Set(s.fault)
				must.Succeed(t, err)
				r, err := n.do(s.operation)
				if must.Succeed(t, err); r.Errno != 0 && !s.explains(r.Errno) {
					t.Fatalf("%+v: %v", s, r.Errno)
				}
				if model.apply(s.operation, r); r.Written > 0 && r.Written < s.Length {
					reached["a short write"]++
				}
			}
			cut := hosting.Cut{Torn: rapid.Bool().Draw(t, "torn"), Seed: rapid.Uint64().Draw(t, "seed")}
			lost := cutAndCompare(t, n.disk, cut, model)
			reached[fmt.Sprintf("dropped %t, kept %t", lost.Dropped > 0, lost.Kept > 0)]++
		}
	})
	if len(reached) != 5 {
		t.Errorf("the cases reached only %v", reached)
	}
}

// cutAndCompare leaves the model as the cut has left the disk.
func cutAndCompare(t *rapid.T, disk *Disk, cut hosting.Cut, model modelDisk) hosting.Loss {
	got, err := disk.Drop(cut)
	must.Succeed(t, err)
	var want hosting.Loss
	for _, path := range slices.Sorted(maps.Keys(model)) {
		f := model[path]
		left, err := os.ReadFile(path)
		must.Succeed(t, err)
		if !cut.Torn && !bytes.Equal(left, f.synced) {
			t.Fatalf("%s has %s, and not the synced %s", path, runs(left), runs(f.synced))
		}
		if err := f.allows(left); err != nil {
			t.Fatalf("%s has %s, of the synced %s and the last %s: %v", path, runs(left), runs(f.synced), runs(f.now), err)
		}
		want.Add(f.loss(left))
		f.now = left
		f.sync()
	}
	if got != want {
		t.Fatalf("the cut reports %+v, and not %+v", got, want)
	}
	return got
}

// runs shows content as "[3×ff 2×01]".
func runs(data []byte) string {
	var words []string
	for len(data) > 0 {
		n := 1
		for n < len(data) && data[n] == data[0] {
			n++
		}
		words, data = append(words, fmt.Sprintf("%d×%02x", n, data[0])), data[n:]
	}
	return fmt.Sprint(words)
}
