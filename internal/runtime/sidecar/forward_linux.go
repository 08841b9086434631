package sidecar

import (
	"encoding/binary"
	"io"
	"net"
	"sync"
)

// forward joins a stream to the loopback port that its first two bytes name.
func forward(stream net.Conn) {
	var port uint16
	if binary.Read(stream, binary.BigEndian, &port) != nil {
		_ = stream.Close()
		return
	}
	join(stream, int(port), []byte{1})
}

// join sends the greeting once it is connected.
func join(stream net.Conn, port int, greeting []byte) {
	defer stream.Close()
	conn, err := net.DialTCP("tcp4", nil, &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: port})
	if err != nil {
		return
	}
	defer conn.Close()
	if _, err := stream.Write(greeting); err != nil {
		return
	}
	go func() {
		_, _ = io.Copy(conn, stream)
		_ = conn.Close()
	}()
	_, _ = io.Copy(stream, conn)
}

// publisher opens loopback ports to the run's network. It listens on other ports
// than the node's own, which the node may want on every address when it restarts.
type publisher struct {
	mu    sync.Mutex
	ports map[int]int
}

func (p *publisher) Publish(port int, public *int) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if *public = p.ports[port]; *public != 0 {
		return nil
	}
	*public = firstPublicPort + len(p.ports)
	listener, err := net.ListenTCP("tcp4", &net.TCPAddr{Port: *public})
	if err != nil {
		return err
	}
	p.ports[port] = *public
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go join(conn, port, nil)
		}
	}()
	return nil
}
