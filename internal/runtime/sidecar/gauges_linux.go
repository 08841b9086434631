package sidecar

import (
	"context"
	"errors"
	"io/fs"
	"net/netip"
	"time"

	"github.com/prometheus/procfs"
	"golang.org/x/sys/unix"

	"github.com/btjepsen/btjepsen/internal/base/stopwatch"
)

func (*service) CPUWait(_ bool, total *time.Duration) (err error) {
	*total, err = stopwatch.CPUWait(context.Background())
	return err
}

// Connections reads both tables, since a socket that listens on IPv6 takes IPv4 too.
func (*service) Connections(_ bool, open *[]Connection) error {
	proc, err := procfs.NewDefaultFS()
	if err != nil {
		return err
	}
	for _, table := range []func() (procfs.NetTCP, error){proc.NetTCP, proc.NetTCP6} { //nolint:staticcheck // A node's tables are small.
		sockets, err := table()
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		for _, s := range sockets {
			if peer, ok := netip.AddrFromSlice(s.RemAddr); ok && s.St == unix.BPF_TCP_ESTABLISHED {
				*open = append(*open, Connection{int(s.LocalPort), netip.AddrPortFrom(peer.Unmap(), uint16(s.RemPort))})
			}
		}
	}
	return nil
}
