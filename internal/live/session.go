// Package live keeps a cluster running for as long as its user likes, with faults
// on demand, and judges it at the end.
package live

import (
	"context"
	"errors"
	"fmt"
	"net"
	"path/filepath"
	"sync"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/relay"
	"github.com/btjepsen/btjepsen/internal/live/provider"
	"github.com/btjepsen/btjepsen/internal/run/driver"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

// ErrOver is the error of a command that comes after the session's end.
var ErrOver = errors.New("the cluster is no longer up")

// Session is a cluster that is up.
type Session struct {
	*driver.Controls
	// Endpoints are those of all nodes, in order.
	Endpoints []Endpoint
	// Page is the address of the live page.
	Page string

	// serving lasts as long as the ports are open.
	serving context.Context
	// opening guards provider, which is nil until it is asked for.
	opening  sync.Mutex
	provider *provider.Provider

	// open ends when no more commands are taken, and done once all is stored and removed.
	open         context.Context
	leave, abort context.CancelFunc
	done         chan struct{}
	outcome      runner.Outcome
}

// Endpoint is a node's service. Its URL leads there from this machine's loopback.
type Endpoint struct {
	cluster.Endpoint
	Node     string
	listener *net.TCPListener
}

// Start returns once the nodes follow each other, or else with how the run ended. ctx bounds
// only the start. The endpoints get the ports from firstPort on, or for zero any.
func Start(ctx context.Context, s scenario.Scenario, options runner.Options, firstPort int) (*Session, runner.Outcome) {
	running, abort := context.WithCancel(context.WithoutCancel(ctx))
	page, err := listenOn(0)
	if err != nil {
		abort()
		return nil, runner.Outcome{Err: fmt.Errorf("opening a port for the live page: %w", err)}
	}
	session := &Session{abort: abort, done: make(chan struct{}), serving: running, Page: "http://" + page.Addr().String()}
	var history string
	options.Begun = func(dir string) { history = filepath.Join(dir, runner.HistoryFile) }
	up := make(chan struct{})
	options.Prepared = func(d cluster.Deployment) error { return session.listen(d, firstPort) }
	options.Operator = func(ctx context.Context, controls *driver.Controls) {
		session.Controls = controls
		session.open, session.leave = context.WithCancel(ctx)
		// The ports stay open through the recovery, in which a user's tools may see the last reorganisation.
		for _, e := range session.Endpoints {
			go relay.Serve(running, e.listener, func(ctx context.Context) (net.Conn, error) { return session.Testbed.Dial(ctx, e.Node, e.Port) })
		}
		go servePage(running, page, history)
		close(up)
		<-session.open.Done()
	}
	go func() {
		defer close(session.done)
		defer abort()
		defer session.closePorts()
		defer page.Close()
		session.outcome = runner.Run(running, s, options)
	}()
	select {
	case <-up:
		return session, runner.Outcome{}
	case <-ctx.Done():
	case <-session.done:
	}
	return nil, session.Abort()
}

// listen takes the ports before any node starts.
func (s *Session) listen(d cluster.Deployment, firstPort int) error {
	exposer, ok := d.(cluster.Exposer)
	if !ok {
		return nil
	}
	s.closePorts() // of a start that came too late
	s.Endpoints = nil
	for _, node := range d.Nodes() {
		for _, e := range exposer.Endpoints(node.Name) {
			port := 0
			if firstPort != 0 {
				port = firstPort + len(s.Endpoints)
			}
			listener, err := listenOn(port)
			if err != nil {
				return fmt.Errorf("opening a port for %s: %w", node.Name, err)
			}
			e.URL.Host = listener.Addr().String()
			s.Endpoints = append(s.Endpoints, Endpoint{e, node.Name, listener})
		}
	}
	return nil
}

// listenOn takes a port of the loopback, or for zero any.
func listenOn(port int) (*net.TCPListener, error) {
	return net.ListenTCP("tcp4", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: port})
}

func (s *Session) closePorts() {
	for _, e := range s.Endpoints {
		_ = e.listener.Close()
	}
}

// Take performs a step, after any that is under way.
func (s *Session) Take(ctx context.Context, step nemesis.Step) (cluster.ChainChange, error) {
	if s.open.Err() != nil {
		return cluster.ChainChange{}, ErrOver
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(s.open, cancel)()
	return s.Controls.Take(ctx, step)
}

// State is what a node shows now.
type State struct {
	Node string `json:"node"`
	// Head is empty for a node that is down or paused, or does not answer.
	Head   string `json:"head,omitempty"`
	Height int    `json:"height"`
}

// States asks all nodes at once.
func (s *Session) States(ctx context.Context) []State {
	states := make([]State, len(s.Nodes))
	var asking sync.WaitGroup
	for i, node := range s.Nodes {
		states[i].Node = node.Name
		if s.open.Err() != nil {
			continue
		}
		asking.Go(func() {
			if head := s.Head(ctx, node.Name); head != nil {
				states[i].Head, states[i].Height = head.ID, head.Height
			}
		})
	}
	asking.Wait()
	return states
}

// Over is closed when the session takes no more commands, be it after a failure of the harness.
func (s *Session) Over() <-chan struct{} { return s.open.Done() }

// Finish heals, gives the system its recovery time, judges it and removes it. If ctx ends it is Abort.
func (s *Session) Finish(ctx context.Context) runner.Outcome {
	defer context.AfterFunc(ctx, s.abort)()
	s.leave()
	<-s.done
	return s.outcome
}

// Abort removes the cluster at once, and judges what was recorded so far.
func (s *Session) Abort() runner.Outcome {
	s.abort()
	<-s.done
	return s.outcome
}
