package sidecar

import (
	"context"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/florianl/go-nfqueue/v2"
	"github.com/mdlayher/netlink"
)

const queueNumber = 1

// delayer holds queued packets back in user space, which needs no netem.
type delayer struct {
	mu    sync.Mutex
	rules []Rule
	held  map[uint32]*heldPacket
}

type heldPacket struct {
	from  netip.Addr
	ports []int
	since time.Time
	delay time.Duration
	timer *time.Timer
}

// setDelays starts the delayer when a rule first needs it.
func (f *filter) setDelays(rules []Rule) error {
	if f.delayer != nil {
		f.delayer.setRules(rules)
		return nil
	}
	if !slices.ContainsFunc(rules, func(r Rule) bool { return r.Delay > 0 }) {
		return nil
	}
	d := &delayer{rules: rules, held: map[uint32]*heldPacket{}}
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
			d.hold(id, *packet.Payload, func() { _ = q.SetVerdict(id, nfqueue.NfAccept) })
		}
		return 0
	}, func(error) int { return 0 })
}

// setRules holds no packet for longer than the new rules say, so a heal releases it.
func (d *delayer) setRules(rules []Rule) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.rules = rules
	for _, p := range d.held {
		if longest := d.delayOf(p, func(jitter time.Duration) time.Duration { return jitter }); longest < p.delay && p.timer.Stop() {
			p.delay = longest
			p.timer.Reset(longest - time.Since(p.since))
		}
	}
}

// hold calls accept once the packet has waited its time.
func (d *delayer) hold(id uint32, packet []byte, accept func()) {
	p := &heldPacket{since: time.Now()}
	if len(packet) >= 20 {
		p.from = netip.AddrFrom4([4]byte(packet[sourceAddress:]))
		if transport := packet[min(int(packet[0]&0xf)*4, len(packet)):]; len(transport) >= 4 {
			p.ports = []int{int(binary.BigEndian.Uint16(transport[sourcePort:])), int(binary.BigEndian.Uint16(transport[destinationPort:]))}
		}
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.held[id] = p
	p.delay = d.delayOf(p, func(jitter time.Duration) time.Duration { return rand.N(2*jitter+1) - jitter })
	p.timer = time.AfterFunc(p.delay, func() {
		accept()
		d.mu.Lock()
		defer d.mu.Unlock()
		delete(d.held, id)
	})
}

// delayOf adds up the rules that cover a packet, each with the part of its jitter that draw gives. It needs the lock.
func (d *delayer) delayOf(p *heldPacket, draw func(jitter time.Duration) time.Duration) (total time.Duration) {
	for _, r := range d.rules {
		covered := len(r.Ports) == 0 || slices.ContainsFunc(p.ports, func(port int) bool {
			return port == linkCheckPort || slices.Contains(r.Ports, port)
		})
		if r.From == p.from && covered {
			total += r.Delay + draw(r.Jitter)
		}
	}
	return total
}
