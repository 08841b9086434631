package sidecar

import (
	"context"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/florianl/go-nfqueue/v2"
	"github.com/mdlayher/netlink"
)

const queueNumber = 1

// delayer holds queued packets back in user space, which needs no netem.
type delayer struct {
	rules atomic.Pointer[[]Rule]
}

// setDelays starts the delayer when a rule first needs it.
func (f *filter) setDelays(rules []Rule) error {
	if f.delayer != nil {
		f.delayer.rules.Store(&rules)
		return nil
	}
	if !slices.ContainsFunc(rules, func(r Rule) bool { return r.Delay > 0 }) {
		return nil
	}
	d := &delayer{}
	d.rules.Store(&rules)
	if err := d.listen(); err != nil {
		return fmt.Errorf("NFQUEUE: %w", err)
	}
	f.delayer = d
	return nil
}

func (d *delayer) listen() error {
	q, err := nfqueue.Open(&nfqueue.Config{
		NfQueue: queueNumber, MaxQueueLen: 1 << 16, Copymode: nfqueue.NfQnlCopyPacket,
		MaxPacketLen: 64, // the headers are enough
		Flags:        nfqueue.NfQaCfgFlagGSO,
	})
	if err != nil {
		return err
	}
	_ = q.Con.SetReadBuffer(16 << 20)
	if err := q.SetOption(netlink.NoENOBUFS, true); err != nil {
		return err
	}
	return q.RegisterWithErrorFunc(context.Background(), func(packet nfqueue.Attribute) int {
		if packet.PacketID != nil && packet.Payload != nil {
			id := *packet.PacketID
			time.AfterFunc(d.delayOf(*packet.Payload), func() { _ = q.SetVerdict(id, nfqueue.NfAccept) })
		}
		return 0
	}, func(error) int { return 0 })
}

func (d *delayer) delayOf(packet []byte) time.Duration {
	if len(packet) < 20 {
		return 0
	}
	from := netip.AddrFrom4([4]byte(packet[sourceAddress:]))
	var ends []int
	if transport := packet[min(int(packet[0]&0xf)*4, len(packet)):]; len(transport) >= 4 {
		ends = []int{int(binary.BigEndian.Uint16(transport[sourcePort:])), int(binary.BigEndian.Uint16(transport[destinationPort:]))}
	}
	var total time.Duration
	for _, r := range *d.rules.Load() {
		covered := len(r.Ports) == 0 || slices.ContainsFunc(ends, func(p int) bool {
			return p == surveyPort || slices.Contains(r.Ports, p)
		})
		if r.From == from && covered {
			total += r.Delay - r.Jitter + rand.N(2*r.Jitter+1)
		}
	}
	return total
}
