package sidecar

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/google/nftables/xt"
	"golang.org/x/sys/unix"
)

// filter keeps the nftables rules of the node's namespace.
type filter struct {
	mu   sync.Mutex
	conn *nftables.Conn
	// active is nil until rules are first set.
	active  *ruleset
	retired uint64 // counted by rules since replaced
	delayer *delayer
}

// In a ruleset the nodes' packets and the link check's meet the same rules, and only the first count.
type ruleset struct{ node, linkCheck *nftables.Chain }

var (
	table = &nftables.Table{Name: "btjepsen", Family: nftables.TableFamilyIPv4}
	input = &nftables.Chain{
		Name: "input", Table: table, Type: nftables.ChainTypeFilter,
		Hooknum: nftables.ChainHookInput, Priority: nftables.ChainPriorityFilter,
	}
	// One ruleset is filled while the input leads to the other, so that rules change in one step.
	rulesets = [2]*ruleset{
		{&nftables.Chain{Name: "node0", Table: table}, &nftables.Chain{Name: "linkcheck0", Table: table}},
		{&nftables.Chain{Name: "node1", Table: table}, &nftables.Chain{Name: "linkcheck1", Table: table}},
	}
)

// batchSize is how many rules are sent at a time. The kernel answers each before any answer
// is read, and in a user namespace, as with rootless Docker, a socket's buffer cannot grow much.
const batchSize = 32

// Offsets into the IPv4 and TCP headers.
const (
	totalLength     = 2
	sourceAddress   = 12
	sourcePort      = 0
	destinationPort = 2
	tcpFlags        = 13
	flagRST         = 4
)

type exprs = []expr.Any

func (f *filter) Touched(_ bool, total *uint64) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	counted, err := f.count(f.active)
	*total = f.retired + counted
	return err
}

func (f *filter) count(set *ruleset) (total uint64, err error) {
	if set == nil {
		return 0, nil
	}
	if err := f.connect(); err != nil {
		return 0, err
	}
	rules, err := f.conn.GetRules(table, set.node)
	for _, rule := range rules {
		for _, e := range rule.Exprs {
			if counter, ok := e.(*expr.Counter); ok {
				total += counter.Packets
			}
		}
	}
	return total, err
}

// connect keeps one socket, since closing one waits for the kernel.
func (f *filter) connect() error {
	if f.conn != nil {
		return nil
	}
	conn, err := nftables.New(nftables.AsLasting())
	if err != nil {
		return fmt.Errorf("nftables: %w", err)
	}
	// A kernel without nftables answers a whole batch once, and the library would wait for more.
	if _, err := conn.ListTables(); err != nil {
		return errors.Join(fmt.Errorf("nftables: %w", err), conn.CloseLasting())
	}
	f.conn = conn
	return nil
}

func (f *filter) SetRules(rules []Rule, _ *bool) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if err := f.connect(); err != nil {
		return err
	}
	if err := f.setDelays(rules); err != nil {
		return err
	}
	old, next := f.active, rulesets[0]
	if old == next {
		next = rulesets[1]
	}
	if err := f.install(next, rules); err != nil {
		_ = f.conn.CloseLasting() // it may hold answers that were not read
		f.conn = nil
		return fmt.Errorf("nftables: %w", err)
	}
	counted, err := f.count(old)
	f.active, f.retired = next, f.retired+counted
	return err
}

func (f *filter) install(set *ruleset, rules []Rule) error {
	f.conn.AddTable(table)
	f.conn.FlushChain(f.conn.AddChain(set.node))
	f.conn.FlushChain(f.conn.AddChain(set.linkCheck))
	for i, rule := range set.translate(rules) {
		f.conn.AddRule(rule)
		if (i+1)%batchSize == 0 {
			if err := f.conn.Flush(); err != nil {
				return err
			}
		}
	}
	f.conn.FlushChain(f.conn.AddChain(input))
	f.conn.AddRule(newRule(input, port(sourcePort, echoPort), port(destinationPort, echoPort), exprs{&expr.Verdict{Kind: expr.VerdictAccept}}))
	for _, end := range []uint32{sourcePort, destinationPort} {
		f.conn.AddRule(newRule(input, port(end, linkCheckPort), goTo(set.linkCheck)))
	}
	f.conn.AddRule(newRule(input, goTo(set.node)))
	return f.conn.Flush()
}

func (set *ruleset) translate(rules []Rule) (all []*nftables.Rule) {
	// A queued packet meets no later rule, so delays come last.
	for _, effect := range []func(Rule) (when, then exprs){drop, reset, queue} {
		for _, r := range rules {
			when, then := effect(r)
			if then == nil {
				continue
			}
			from := field(expr.PayloadBaseNetworkHeader, sourceAddress, r.From.AsSlice())
			all = append(all, newRule(set.linkCheck, from, when, then))
			if !r.Standing {
				when = append(when, &expr.Counter{})
			}
			for _, traffic := range channel(r.Ports) {
				all = append(all, newRule(set.node, from, traffic, when, then))
			}
		}
	}
	return all
}

func newRule(chain *nftables.Chain, parts ...exprs) *nftables.Rule {
	return &nftables.Rule{Table: table, Chain: chain, Exprs: slices.Concat(parts...)}
}

func goTo(chain *nftables.Chain) exprs {
	return exprs{&expr.Verdict{Kind: expr.VerdictGoto, Chain: chain.Name}}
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
	if !r.holds() {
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
