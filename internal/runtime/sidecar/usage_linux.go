package sidecar

import (
	"fmt"
	"io/fs"
	"path/filepath"
	"syscall"
	"time"

	"github.com/prometheus/procfs"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/history"
)

func (*service) Usage(order Measure, all *[]history.Use) error {
	for _, m := range order.Processes {
		use := history.Use{Process: m.Name}
		for _, p := range processesOf(m.Container) {
			p.addTo(&use)
			if order.Disk {
				use.Disk, order.Disk = allocated(fmt.Sprintf("/proc/%d/root%s/", p.pid, cluster.DataDir)), false
			}
		}
		if use.Threads > 0 {
			*all = append(*all, use)
		}
	}
	return nil
}

// addTo adds nothing of a process that has just ended. Memory leaves out mapped
// files, since the kernel fills and empties those as it likes.
func (p process) addTo(use *history.Use) {
	proc, err := procfs.NewProc(p.pid)
	if err != nil {
		return
	}
	stat, noStat := proc.Stat()
	status, noStatus := proc.NewStatus()
	files, _ := proc.FileDescriptorsLen()
	if noStat != nil || noStatus != nil {
		return
	}
	use.Memory += int64(status.RssAnon + status.RssShmem + status.VmSwap)
	use.Files, use.Threads = use.Files+int64(files), use.Threads+int64(stat.NumThreads)
	use.CPU += time.Duration(stat.CPUTime() * float64(time.Second))
}

// allocated adds up the blocks of what it can find, while files come and go.
func allocated(dir string) (bytes int64) {
	_ = filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, _ error) error {
		if entry == nil {
			return nil
		}
		if info, err := entry.Info(); err == nil {
			bytes += info.Sys().(*syscall.Stat_t).Blocks * 512
		}
		return nil
	})
	return bytes
}
