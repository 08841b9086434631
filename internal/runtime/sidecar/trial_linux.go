package sidecar

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"syscall"
	"time"
)

const (
	// trialPackets is so many that a loss of half of them never takes all or none.
	trialPackets  = 64
	trialPatience = 10 * time.Second
)

// A trial's rule is for packets from trialPeer, which nothing else uses.
var trialSelf, trialPeer = netip.AddrFrom4([4]byte{127, 0, 0, 1}), netip.AddrFrom4([4]byte{127, 0, 0, 2})

func (*service) Features(_ bool, out *Features) error {
	_, err := os.Stat("/proc/sys/net/ipv4/tcp_rto_max_ms")
	out.FastRetransmit = err == nil
	return nil
}

func reason(err error) string {
	if err == nil {
		return ""
	}
	return err.Error()
}

// TryRule tries again before it names a lack, since packets may overtake each other on a busy machine.
func (f *filter) TryRule(r Rule, lack *string) error {
	r.From = trialPeer
	for range 3 {
		if *lack = reason(f.try(r)); *lack == "" {
			break
		}
	}
	return nil
}

func (f *filter) try(r Rule) error {
	var before, after uint64
	if err := cmp.Or(f.Touched(true, &before), f.SetRules([]Rule{r}, nil)); err != nil {
		return err
	}
	send := tryPackets
	if r.Reset {
		send = tryConnection
	}
	if err := cmp.Or(send(r), f.Touched(true, &after), f.SetRules(nil, nil)); err != nil {
		return err
	}
	if after == before {
		return errors.New("the rule counted no packet")
	}
	return nil
}

func tryConnection(Rule) error {
	listener, err := net.ListenTCP("tcp4", &net.TCPAddr{IP: trialSelf.AsSlice()})
	if err != nil {
		return err
	}
	defer listener.Close()
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: trialPeer.AsSlice()}, Timeout: trialPatience}
	conn, err := dialer.Dial("tcp4", listener.Addr().String())
	if errors.Is(err, syscall.ECONNREFUSED) {
		return nil
	} else if err != nil {
		return err
	}
	return errors.Join(errors.New("a test connection was not reset"), conn.Close())
}

func tryPackets(r Rule) error {
	receiver, err := net.ListenUDP("udp4", &net.UDPAddr{IP: trialSelf.AsSlice()})
	if err != nil {
		return err
	}
	defer receiver.Close()
	to, began := receiver.LocalAddr().(*net.UDPAddr), time.Now()
	sender, err := net.DialUDP("udp4", &net.UDPAddr{IP: trialPeer.AsSlice()}, to)
	if err != nil {
		return err
	}
	defer sender.Close()
	for range trialPackets {
		if _, err := sender.Write(nil); err != nil {
			return err
		}
	}
	if err := receiver.SetReadDeadline(began.Add(trialPatience)); err != nil {
		return err
	}
	if r.Delay > 0 {
		if _, _, err := receiver.ReadFromUDP(nil); err != nil {
			return fmt.Errorf("no delayed test packet arrived: %w", err)
		} else if took := time.Since(began); took < r.Delay {
			return fmt.Errorf("a test packet took %s, and not %s", took, r.Delay)
		}
		return nil
	}
	// A last packet that the rule spares saves waiting for the lost ones.
	if _, err := receiver.WriteToUDP(nil, to); err != nil {
		return err
	}
	for arrived := 0; ; arrived++ {
		switch _, from, err := receiver.ReadFromUDPAddrPort(nil); {
		case err != nil:
			return err
		case from.Addr() == trialPeer:
		case arrived == trialPackets || (arrived == 0) != (r.Drop == 1):
			return fmt.Errorf("%d of %d test packets got through", arrived, trialPackets)
		default:
			return nil
		}
	}
}
