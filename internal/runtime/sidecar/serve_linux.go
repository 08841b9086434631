package sidecar

import (
	"errors"
	"fmt"
	"io"
	"net/rpc"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"syscall"

	"github.com/hashicorp/yamux"

	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
)

// Any binary that links the harness can be its own sidecar, a user's test
// binary included, so this cannot wait for a main function of ours.
func init() {
	if filepath.Base(os.Args[0]) != Program {
		return
	}
	// Initialisation holds the main thread, which makes every wake-up on it slow.
	done := make(chan error)
	go func() { done <- serve() }()
	if err := <-done; err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(0)
}

// service holds the orders that a sidecar takes.
type service struct {
	*filter
	*linkChecker
	*publisher
	*hardware
	*limiter
}

// serve returns when the harness hangs up or dies. The kernel then kills the
// rest of the PID namespace.
func serve() error {
	if os.Getpid() != 1 {
		return errors.New("the sidecar runs only as the first process of a container")
	}
	runtime.GOMAXPROCS(2)
	signal.Ignore(syscall.SIGCHLD) // reaps the node's orphans
	linkChecker, err := listenForLinkChecks()
	if err != nil {
		return err
	}
	orders := rpc.NewServer()
	if err := orders.RegisterName("Sidecar", &service{&filter{}, linkChecker, &publisher{ports: map[int]int{}}, &hardware{}, &limiter{usual: map[hosting.Resource]uint64{}}}); err != nil {
		return err
	}
	session, err := yamux.Server(newBatched(struct {
		io.Reader
		io.WriteCloser
	}{os.Stdin, os.Stdout}), yamuxConfig())
	if err != nil {
		return err
	}
	if stream, err := session.Accept(); err == nil {
		go orders.ServeConn(stream)
	}
	for !session.IsClosed() {
		if stream, err := session.Accept(); err == nil {
			go forward(stream)
		}
	}
	return nil
}
