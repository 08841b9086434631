//go:build unix

package main

import (
	"errors"
	"io"
	"os/signal"
	"syscall"
	"time"
)

// inForeground reads a terminal only while this job has it. A plain read from the background would stop the job.
func inForeground(in io.Reader) io.Reader {
	signal.Ignore(syscall.SIGTTIN) // such a read then fails with EIO
	return terminal{in}
}

type terminal struct{ io.Reader }

func (t terminal) Read(p []byte) (int, error) {
	for {
		if n, err := t.Reader.Read(p); n > 0 || !errors.Is(err, syscall.EIO) {
			return n, err
		}
		time.Sleep(200 * time.Millisecond)
	}
}
