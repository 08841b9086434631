package sidecar

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"net/rpc"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"syscall"

	"github.com/hashicorp/yamux"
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
	*surveyor
}

// serve returns when the harness hangs up or dies. The kernel then kills the
// rest of the PID namespace.
func serve() error {
	if os.Getpid() != 1 {
		return errors.New("the sidecar runs only as the first process of a container")
	}
	runtime.GOMAXPROCS(2)
	signal.Ignore(syscall.SIGCHLD) // reaps the node's orphans
	surveyor, err := listenForSurveys()
	if err != nil {
		return err
	}
	orders := rpc.NewServer()
	if err := orders.RegisterName("Sidecar", &service{&filter{}, surveyor}); err != nil {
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

// forward joins a stream to the loopback port that its first two bytes name.
func forward(stream net.Conn) {
	defer stream.Close()
	var port uint16
	if binary.Read(stream, binary.BigEndian, &port) != nil {
		return
	}
	conn, err := net.DialTCP("tcp4", nil, &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: int(port)})
	if err != nil {
		return
	}
	defer conn.Close()
	if _, err := stream.Write([]byte{1}); err != nil {
		return
	}
	go func() {
		_, _ = io.Copy(conn, stream)
		_ = conn.Close()
	}()
	_, _ = io.Copy(stream, conn)
}
