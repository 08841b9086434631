package sidecar

import (
	"context"
	"encoding/binary"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/florianl/go-nfqueue/v2"
	"github.com/mdlayher/netlink"

	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
)

const queueNumber = 1

// delayer holds queued packets back in user space, which needs no netem.
type delayer struct {
	mu     sync.Mutex
	rules  []Rule
	held   map[uint32]*heldPacket
	queues hosting.Queues[queueKey]
}

type queueKey struct {
	from      netip.Addr
	bandwidth int64
	test      bool
}

func (r Rule) holds() bool { return r.Delay > 0 || r.Bandwidth > 0 }

type heldPacket struct {
	from  netip.Addr
	ports []int
	since time.Time
	// queued is the part of its delay that it waits for its turn.
	delay, queued time.Duration
	bandwidth     int64
	timer         *time.Timer
}

// setDelays starts the delayer when a rule first needs it.
func (f *filter) setDelays(rules []Rule) error {
	if f.delayer != nil {
		f.delayer.setRules(rules)
		return nil
	}
	if !slices.ContainsFunc(rules, Rule.holds) {
		return nil
	}
	d := &delayer{rules: rules, held: map[uint32]*heldPacket{}, queues: hosting.Queues[queueKey]{}}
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
	maps.DeleteFunc(d.queues, func(key queueKey, _ time.Time) bool {
		return !slices.ContainsFunc(rules, func(r Rule) bool { return r.From == key.from && r.Bandwidth == key.bandwidth })
	})
	for _, p := range d.held {
		longest, bandwidth := d.delayOf(p, func(jitter time.Duration) time.Duration { return jitter })
		if bandwidth > 0 && bandwidth <= p.bandwidth {
			longest += p.queued
		}
		if longest < p.delay && p.timer.Stop() {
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
	p.delay, p.bandwidth = d.delayOf(p, func(jitter time.Duration) time.Duration { return rand.N(2*jitter+1) - jitter })
	if p.bandwidth > 0 {
		key := queueKey{p.from, p.bandwidth, slices.Contains(p.ports, linkCheckPort)}
		p.queued = d.queues.Add(key, int(binary.BigEndian.Uint16(packet[totalLength:])), p.bandwidth)
		p.delay += p.queued
	}
	p.timer = time.AfterFunc(p.delay, func() {
		accept()
		d.mu.Lock()
		defer d.mu.Unlock()
		delete(d.held, id)
	})
}

// delayOf adds up the rules that cover a packet, each with the part of its jitter that draw gives,
// and finds their lowest bandwidth. It needs the lock.
func (d *delayer) delayOf(p *heldPacket, draw func(jitter time.Duration) time.Duration) (total time.Duration, bandwidth int64) {
	for _, r := range d.rules {
		covered := len(r.Ports) == 0 || slices.ContainsFunc(p.ports, func(port int) bool {
			return port == linkCheckPort || slices.Contains(r.Ports, port)
		})
		if r.From == p.from && covered {
			total += r.Delay + draw(r.Jitter)
			bandwidth = hosting.Narrower(bandwidth, r.Bandwidth)
		}
	}
	return total, bandwidth
}
