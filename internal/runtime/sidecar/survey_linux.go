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

// surveyor sends and counts test packets. Each holds its survey's number and
// the time it left, which all sidecars of a run read from one kernel's clock.
type surveyor struct {
	udp *net.UDPConn

	mu       sync.Mutex
	survey   uint64 // the latest seen; older ones are forgotten
	arrivals Arrivals
}

func listenForSurveys() (*surveyor, error) {
	udp, err := net.ListenUDP("udp4", &net.UDPAddr{Port: surveyPort})
	if err != nil {
		return nil, err
	}
	if raw, err := udp.SyscallConn(); err == nil {
		// A full buffer would look like loss. Where this is refused, the survey is repeated.
		_ = raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 16<<20) })
	}
	tcp, err := net.ListenTCP("tcp4", &net.TCPAddr{Port: surveyPort})
	if err != nil {
		return nil, err
	}
	go func() {
		for conn, err := tcp.Accept(); err == nil; conn, err = tcp.Accept() {
			_ = conn.Close()
		}
	}()
	s := &surveyor{udp: udp}
	go s.receive()
	return s, nil
}

func (s *surveyor) receive() {
	packet := make([]byte, 16)
	for {
		n, from, err := s.udp.ReadFromUDPAddrPort(packet)
		if err != nil || n != len(packet) {
			continue
		}
		survey, left := binary.BigEndian.Uint64(packet), int64(binary.BigEndian.Uint64(packet[8:]))
		s.mu.Lock()
		if survey > s.survey {
			s.survey, s.arrivals = survey, Arrivals{}
		}
		if survey == s.survey && s.arrivals != nil {
			sender := from.Addr().Unmap()
			s.arrivals[sender] = append(s.arrivals[sender], time.Since(time.Unix(0, left)))
		}
		s.mu.Unlock()
	}
}

func (s *surveyor) Send(b Burst, connected *[]bool) error {
	*connected = make([]bool, len(b.Targets))
	var dials sync.WaitGroup
	defer dials.Wait()
	for i, t := range b.Targets {
		to := netip.AddrPortFrom(t.To, surveyPort)
		for range t.Packets {
			packet := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, b.Survey), uint64(time.Now().UnixNano()))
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

func (s *surveyor) Arrivals(survey uint64, out *Arrivals) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if survey == s.survey {
		for from, transits := range s.arrivals {
			(*out)[from] = slices.Clone(transits)
		}
	}
	return nil
}
