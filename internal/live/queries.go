package live

import (
	"context"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/display"
	"github.com/btjepsen/btjepsen/internal/base/usage"
)

// query answers a command that changes nothing.
func (s *Session) query(ctx context.Context, verb string, words []string) (Answer, error) {
	switch verb {
	case "help":
		return answer(Help, struct {
			Help string `json:"help"`
		}{Help})
	case "status":
		return s.status(ctx)
	case "accounts":
		return s.accounts()
	case "tx":
		if len(words) < 1 || len(words) > 2 {
			return Answer{}, usage.Errorf("tx takes a transaction's id, and perhaps a node")
		}
		fate, err := s.Fate(ctx, strings.Join(words[1:], ""), words[0])
		if err != nil {
			return Answer{}, err
		}
		return answer(describeFate(fate), fate)
	}
	if len(words) > 1 {
		return Answer{}, usage.Errorf("%s takes one node at most", verb)
	}
	list := s.Chain
	if verb == "orphans" {
		list = s.Orphans
	}
	blocks, err := list(ctx, strings.Join(words, ""))
	if err != nil {
		return Answer{}, err
	}
	return answer(describeBlocks(blocks), blocks)
}

func describeBlocks(blocks []cluster.ChainBlock) string {
	if len(blocks) == 0 {
		return "none"
	}
	lines := make([]string, len(blocks))
	for i, b := range blocks {
		if lines[i] = fmt.Sprintf("%d  %s", b.Height, b.ID); len(b.Transactions) > 0 {
			lines[i] += "  " + display.Count(len(b.Transactions), "transaction")
		}
	}
	return strings.Join(lines, "\n")
}

func describeFate(f cluster.Fate) string {
	text := string(f.Status)
	if f.Status == cluster.Included {
		text += fmt.Sprintf(" in block %d, %s, with %s", f.Height, f.Block, display.Count(f.Confirmations, "confirmation"))
	} else if f.ReplacedBy != "" {
		text += " by " + f.ReplacedBy
	}
	if len(f.Orphaned) > 0 {
		text += "; it was in " + display.Count(len(f.Orphaned), "orphaned block")
	}
	return text
}

// Accounts lists those that are funded for the user.
func (s *Session) Accounts() []cluster.Account {
	if funder, ok := s.Deployment.(cluster.Funder); ok {
		return funder.Accounts()
	}
	return nil
}

func (s *Session) accounts() (Answer, error) {
	var lines []string
	for _, a := range s.Accounts() {
		lines = append(lines, strings.TrimSpace(a.Address+"  "+a.Key+"  "+a.Output))
	}
	if len(lines) == 0 {
		return Answer{}, usage.Errorf("btjepsen has no funded accounts to give on this chain")
	}
	return answer(strings.Join(lines, "\n"), s.Accounts())
}

type faultsInForce struct {
	Faults string `json:"faults"`
}

func (s *Session) inForce() string {
	if faults := s.Faults(); faults != "" {
		return "in force: " + faults
	}
	return "no fault is in force"
}

type service struct {
	Name      string `json:"name"`
	URL       string `json:"url"`
	WebSocket string `json:"websocket,omitempty"`
}

func serviceAt(e cluster.Endpoint) service {
	if e.WebSocket {
		return service{e.Name, e.URL.String(), WebSocketURL(e.URL)}
	}
	return service{Name: e.Name, URL: e.URL.String()}
}

// WebSocketURL returns the address of the same port under that protocol.
func WebSocketURL(u url.URL) string {
	u.Scheme = "ws"
	return u.String()
}

func (s *Session) status(ctx context.Context) (Answer, error) {
	type node struct {
		State
		Endpoints []service `json:"endpoints"`
	}
	var nodes []node
	for _, state := range s.States(ctx) {
		n := node{state, []service{}}
		for _, e := range s.Endpoints {
			if e.Node == state.Node {
				n.Endpoints = append(n.Endpoints, serviceAt(e.Endpoint))
			}
		}
		nodes = append(nodes, n)
	}
	text := s.table(func(i int) string {
		if nodes[i].Head == "" {
			return "no answer\t\t"
		}
		return fmt.Sprintf("height %d\t%s\t", nodes[i].Height, display.Line(nodes[i].Head, 16))
	})
	return answer(text+s.inForce(), struct {
		Nodes []node `json:"nodes"`
		faultsInForce
		Page string `json:"page"`
	}{nodes, faultsInForce{s.Faults()}, s.Page})
}

// table has a row for each node: its name, the cells that the i-th gets, and its addresses.
func (s *Session) table(cells func(i int) string) string {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	for i, node := range s.Nodes {
		fmt.Fprintf(table, "%s\t%s%s\n", node.Name, cells(i), s.addresses(node.Name))
	}
	_ = table.Flush() // a Builder cannot fail
	return text.String()
}

func (s *Session) addresses(node string) string {
	var all []string
	for _, e := range s.Endpoints {
		if e.Node == node {
			all = append(all, e.Name+" "+e.URL.String())
			if e.WebSocket {
				all = append(all, "and "+WebSocketURL(e.URL))
			}
		}
	}
	return strings.Join(all, "  ")
}

// Welcome tells where the nodes are.
func (s *Session) Welcome() string {
	var hints []string
	for _, e := range s.Endpoints {
		if e.Hint != "" && !slices.Contains(hints, e.Hint) {
			hints = append(hints, e.Hint)
		}
	}
	if len(s.Accounts()) > 0 {
		hints = append(hints, `The command "accounts" lists the funded accounts.`)
	}
	hints = append(hints, "The tree and the faults are shown live at "+s.Page)
	return strings.TrimSpace(s.table(func(int) string { return "" }) + strings.Join(hints, "\n"))
}
