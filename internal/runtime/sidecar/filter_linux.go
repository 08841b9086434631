package sidecar

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/google/nftables/xt"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// filter keeps the nftables rules of the node's namespace. The nodes' packets
// and the survey's meet the same rules in two chains, and only the first counts.
type filter struct {
	mu      sync.Mutex
	conn    *nftables.Conn
	retired uint64 // counted by rules since replaced
	delayer *delayer
}

var (
	table      = &nftables.Table{Name: "btjepsen", Family: nftables.TableFamilyIPv4}
	surveyPath = &nftables.Chain{Name: "survey", Table: table}
	nodePath   = &nftables.Chain{
		Name: "input", Table: table, Type: nftables.ChainTypeFilter,
		Hooknum: nftables.ChainHookInput, Priority: nftables.ChainPriorityFilter,
	}
)

// Offsets into the IPv4 and TCP headers.
const (
	sourceAddress   = 12
	sourcePort      = 0
	destinationPort = 2
	tcpFlags        = 13
	flagRST         = 4
)

type exprs = []expr.Any

func (f *filter) Features(_ bool, out *Features) error {
	try := func(r Rule) string {
		r.From = netip.AddrFrom4([4]byte{127, 0, 0, 2})
		if err := f.SetRules([]Rule{r}, nil); err != nil {
			return err.Error()
		}
		return ""
	}
	_, err := os.Stat("/proc/sys/net/ipv4/tcp_rto_max_ms")
	*out = Features{
		Filter: try(Rule{Drop: 0.5}), Delay: try(Rule{Delay: time.Millisecond}), Reset: try(Rule{Reset: true}),
		FastRetransmit: err == nil,
	}
	return nil
}

func (f *filter) Touched(_ bool, total *uint64) (err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	*total, err = f.count()
	return err
}

func (f *filter) count() (uint64, error) {
	if f.conn == nil {
		return f.retired, nil
	}
	rules, err := f.conn.GetRules(table, nodePath)
	total := f.retired
	for _, rule := range rules {
		for _, e := range rule.Exprs {
			if counter, ok := e.(*expr.Counter); ok {
				total += counter.Packets
			}
		}
	}
	return total, err
}

func (f *filter) SetRules(rules []Rule, _ *bool) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	counted, err := f.count()
	if err != nil {
		return err
	}
	if err := f.setDelays(rules); err != nil {
		return err
	}
	conn := f.conn
	if conn == nil {
		// Closing a netlink socket waits for the kernel, so one is kept.
		if conn, err = nftables.New(nftables.AsLasting(), nftables.WithSockOptions(makeRoom)); err != nil {
			return fmt.Errorf("nftables: %w", err)
		}
	}
	conn.AddTable(table)
	for _, chain := range []*nftables.Chain{surveyPath, nodePath} {
		conn.FlushChain(conn.AddChain(chain))
	}
	add := func(chain *nftables.Chain, parts ...exprs) {
		conn.AddRule(&nftables.Rule{Table: table, Chain: chain, Exprs: slices.Concat(parts...)})
	}
	add(nodePath, port(sourcePort, echoPort), port(destinationPort, echoPort), exprs{&expr.Verdict{Kind: expr.VerdictAccept}})
	for _, end := range []uint32{sourcePort, destinationPort} {
		add(nodePath, port(end, surveyPort), exprs{&expr.Verdict{Kind: expr.VerdictGoto, Chain: surveyPath.Name}})
	}
	// A queued packet meets no later rule, so delays come last.
	for _, effect := range []func(Rule) (when, then exprs){drop, reset, queue} {
		for _, r := range rules {
			when, then := effect(r)
			if then == nil {
				continue
			}
			from := field(expr.PayloadBaseNetworkHeader, sourceAddress, r.From.AsSlice())
			add(surveyPath, from, when, then)
			if !r.Standing {
				when = append(when, &expr.Counter{})
			}
			for _, traffic := range channel(r.Ports) {
				add(nodePath, from, traffic, when, then)
			}
		}
	}
	if err := conn.Flush(); err != nil {
		return fmt.Errorf("nftables: %w", err)
	}
	f.conn, f.retired = conn, counted
	return nil
}

// makeRoom is for large clusters. All rules go in one batch, and the kernel answers each before any answer is read.
func makeRoom(conn *netlink.Conn) error {
	const room = 64 << 20
	return errors.Join(conn.SetReadBuffer(room), conn.SetWriteBuffer(room))
}

func drop(r Rule) (when, then exprs) {
	if r.Drop == 0 {
		return nil, nil
	}
	if r.Drop < 1 {
		when = exprs{
			&expr.Meta{Key: expr.MetaKeyPRANDOM, Register: 1},
			&expr.Cmp{Op: expr.CmpOpLt, Register: 1, Data: binary.BigEndian.AppendUint32(nil, uint32(r.Drop*math.MaxUint32))},
		}
	}
	return when, exprs{&expr.Verdict{Kind: expr.VerdictDrop}}
}

// reset lets the peer's own resets in, so that both ends learn of the break.
func reset(r Rule) (when, then exprs) {
	if !r.Reset {
		return nil, nil
	}
	return append(tcp(),
		&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseTransportHeader, Offset: tcpFlags, Len: 1},
		&expr.Bitwise{SourceRegister: 1, DestRegister: 1, Len: 1, Mask: []byte{flagRST}, Xor: []byte{0}},
		&expr.Cmp{Op: expr.CmpOpEq, Register: 1, Data: []byte{0}},
	), exprs{&expr.Reject{Type: unix.NFT_REJECT_TCP_RST}}
}

// queue uses the iptables target, which more kernels have than nftables' own.
func queue(r Rule) (when, then exprs) {
	if r.Delay == 0 {
		return nil, nil
	}
	info := xt.Unknown(append(binary.NativeEndian.AppendUint16(nil, queueNumber), make([]byte, 6)...))
	return nil, exprs{&expr.Target{Name: "NFQUEUE", Rev: 0, Info: &info}}
}

// channel returns the matches that together cover the ports, or all traffic.
func channel(ports []int) []exprs {
	if len(ports) == 0 {
		return []exprs{nil}
	}
	var matches []exprs
	for _, p := range ports {
		matches = append(matches, append(tcp(), port(sourcePort, p)...), append(tcp(), port(destinationPort, p)...))
	}
	return matches
}

func tcp() exprs {
	return exprs{
		&expr.Meta{Key: expr.MetaKeyL4PROTO, Register: 1},
		&expr.Cmp{Op: expr.CmpOpEq, Register: 1, Data: []byte{unix.IPPROTO_TCP}},
	}
}

func port(end uint32, number int) exprs {
	return field(expr.PayloadBaseTransportHeader, end, binary.BigEndian.AppendUint16(nil, uint16(number)))
}

func field(base expr.PayloadBase, offset uint32, want []byte) exprs {
	return exprs{
		&expr.Payload{DestRegister: 1, Base: base, Offset: offset, Len: uint32(len(want))},
		&expr.Cmp{Op: expr.CmpOpEq, Register: 1, Data: want},
	}
}
