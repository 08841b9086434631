package sidecar

import (
	"encoding/binary"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// packetSize is that of a link check's number, the time at which the packet left, and whether it wants an echo.
const packetSize = 17

// linkChecker sends and counts test packets.
type linkChecker struct {
	udp, echoes *net.UDPConn

	mu        sync.Mutex
	linkCheck uint64 // the latest seen; older ones are forgotten
	arrivals  Arrivals
}

func listenUDP(port int) (*net.UDPConn, error) {
	udp, err := net.ListenUDP("udp4", &net.UDPAddr{Port: port})
	if err != nil {
		return nil, err
	}
	// A full buffer would look like loss, and the link check would be repeated. Rootless
	// Docker may not force its size, and gets as much as net.core.rmem_max allows.
	const room = 16 << 20
	_ = udp.SetReadBuffer(room)
	if raw, err := udp.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, room) })
	}
	return udp, nil
}

func listenForLinkChecks() (s *linkChecker, err error) {
	s = &linkChecker{}
	if s.udp, err = listenUDP(linkCheckPort); err != nil {
		return nil, err
	}
	if s.echoes, err = listenUDP(echoPort); err != nil {
		return nil, err
	}
	tcp, err := net.ListenTCP("tcp4", &net.TCPAddr{Port: linkCheckPort})
	if err != nil {
		return nil, err
	}
	go func() {
		for conn, err := tcp.Accept(); err == nil; conn, err = tcp.Accept() {
			_ = conn.Close()
		}
	}()
	go s.receive(s.udp)
	go s.receive(s.echoes)
	return s, nil
}

func (s *linkChecker) receive(udp *net.UDPConn) {
	buffer := make([]byte, 1<<16)
	for {
		n, from, err := udp.ReadFromUDPAddrPort(buffer)
		if err != nil || n < packetSize {
			continue
		}
		packet := buffer[:packetSize]
		if packet[packetSize-1] != 0 && udp != s.echoes {
			_, _ = s.echoes.WriteToUDPAddrPort(packet, netip.AddrPortFrom(from.Addr(), echoPort)) // its sender sees the loss
			continue
		}
		linkCheck, left := binary.BigEndian.Uint64(packet), int64(binary.BigEndian.Uint64(packet[8:]))
		s.mu.Lock()
		if linkCheck > s.linkCheck {
			s.linkCheck, s.arrivals = linkCheck, Arrivals{}
		}
		if linkCheck == s.linkCheck && s.arrivals != nil {
			sender := from.Addr().Unmap()
			s.arrivals[sender] = append(s.arrivals[sender], time.Since(time.Unix(0, left)))
		}
		s.mu.Unlock()
	}
}

func (s *linkChecker) Send(b Burst, connected *[]bool) error {
	*connected = make([]bool, len(b.Targets))
	var dials sync.WaitGroup
	defer dials.Wait()
	for i, t := range b.Targets {
		to := netip.AddrPortFrom(t.To, linkCheckPort)
		for range t.Packets {
			packet := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, b.Check), uint64(time.Now().UnixNano()))
			packet = append(packet, 0)
			if b.Echo {
				packet[packetSize-1] = 1
			}
			packet = append(packet, make([]byte, max(0, t.Size-packetSize))...)
			if _, err := s.udp.WriteToUDPAddrPort(packet, to); err != nil {
				return err
			}
		}
		if t.Connect {
			dials.Go(func() {
				if conn, err := net.DialTimeout("tcp4", to.String(), 3*time.Second); err == nil {
					(*connected)[i] = true
					_ = conn.Close()
				}
			})
		}
	}
	return nil
}

func (s *linkChecker) Arrivals(linkCheck uint64, out *Arrivals) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if linkCheck == s.linkCheck {
		for from, transits := range s.arrivals {
			(*out)[from] = slices.Clone(transits)
		}
	}
	return nil
}
