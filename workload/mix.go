// Package workload decides which operation each client performs next, from a seed.
package workload

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/btjepsen/btjepsen/internal/base/suggest"
)

// The kinds of workload.
const (
	// Append appends and reads.
	Append = "append"
	// DoubleSpend also sends pairs of conflicting appends to different nodes.
	DoubleSpend = "double-spend"
	// Bank also makes transfers among a few accounts, and reads their balances.
	Bank = "bank"
	// Contract also writes and deletes storage, with events and large transactions.
	Contract = "contract"
	// All is every kind that the system can take.
	All = "all"
)

// Mix describes the load of a run. A zero or nil field takes the default.
type Mix struct {
	// Kind is one of the kinds, or several joined by commas. Default: Append, and All in a thorough run or a soak.
	Kind string `yaml:"kind,omitempty" aka:"type,name"`
	// Rate is operations a second over all nodes. Default: the system's.
	Rate float64 `yaml:"rate,omitempty" want:"0.01 to 1000000 operations a second"`
	// Concurrency is the number of readers, and of appenders, on each node. Default: the system's, or 2.
	Concurrency int `yaml:"concurrency,omitempty" zero:"the system's default is taken"`
	// Appends is the share of operations that append. Default 0.2.
	Appends *float64 `yaml:"appends,omitempty"`
	// Invalid is the share of appends that the system must refuse. Default 0.05.
	Invalid *float64 `yaml:"invalid,omitempty"`
}

// WithDefaults fills in every field, given the system's usual rate.
func (m Mix) WithDefaults(rate float64) Mix {
	return Mix{
		Kind: m.Kind, Rate: cmp.Or(m.Rate, rate), Concurrency: cmp.Or(m.Concurrency, 2),
		Appends: cmp.Or(m.Appends, new(0.2)), Invalid: cmp.Or(m.Invalid, new(0.05)),
	}
}

// Validate checks a Mix whose defaults are filled in.
func (m Mix) Validate() error {
	switch {
	case !(m.Rate >= 0.01 && m.Rate <= 1e6):
		return fmt.Errorf("rate %v: want 0.01 to 1000000 operations a second", m.Rate)
	case m.Concurrency < 1 || m.Concurrency > 1000:
		return fmt.Errorf("concurrency %d: want 1 to 1000", m.Concurrency)
	case !(*m.Appends > 0 && *m.Appends < 1):
		return fmt.Errorf("appends %v: want a share above 0 and below 1, since a verdict needs appends and reads", *m.Appends)
	case !(*m.Invalid >= 0 && *m.Invalid < 1):
		return fmt.Errorf("invalid %v: want a share from 0 to below 1", *m.Invalid)
	}
	for _, kind := range m.kinds() {
		if err := suggest.OneOf("workload", kind, []string{Append, DoubleSpend, Bank, Contract, All}); err != nil {
			return err
		}
	}
	return nil
}

func (m Mix) kinds() (kinds []string) {
	for kind := range strings.SplitSeq(cmp.Or(m.Kind, Append), ",") {
		kinds = append(kinds, strings.TrimSpace(kind))
	}
	return kinds
}

// Names reports whether Kind lists a kind.
func (m Mix) Names(kind string) bool { return slices.Contains(m.kinds(), kind) }

// Has reports whether a run has a kind of workload, given whether its system can take it.
func (m Mix) Has(kind string, possible bool) bool { return m.Names(kind) || m.Names(All) && possible }

// QueryRate is how many reads with a query to an index a valid Mix makes each second, on top of its Rate. As many ask for the values of an application.
func (m Mix) QueryRate() float64 { return m.Rate / 5 }

// PairRate is how many pairs of conflicting appends a valid Mix sends each second,
// on top of its Rate: one for every five appends.
func (m Mix) PairRate() float64 {
	if !m.Names(DoubleSpend) && !m.Names(All) {
		return 0
	}
	return m.Rate * *m.Appends / 5
}

// Client is one process of the history. It stays with one node, so a stuck node
// holds up no other's clients.
type Client struct {
	Process int
	Node    string
	// Next returns the client's operations in turn. Only one goroutine may call it.
	Next func() Op
}

// Clients deals a valid Mix out to the nodes. Readers are apart from appenders,
// which wait for blocks, so that a halted chain is still read.
func (m Mix) Clients(nodes []string, seed int64) []Client {
	var clients []Client
	each := m.Rate / float64(len(nodes)*m.Concurrency)
	add := func(node string, g generator) {
		rng := rand.New(rand.NewPCG(uint64(seed), uint64(len(clients))))
		clients = append(clients, Client{Process: len(clients), Node: node, Next: func() Op { return g(rng) }})
	}
	for _, node := range nodes {
		for range m.Concurrency {
			add(node, paced(each*(1-*m.Appends), reads))
			valid := appends(fmt.Sprintf("p%dt", len(clients)))
			add(node, paced(each**m.Appends, mix(*m.Invalid, invalid(valid), valid)))
		}
	}
	return clients
}
