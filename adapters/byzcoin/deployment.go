package byzcoin

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"net/url"
	"sync/atomic"
	"time"

	"github.com/btjepsen/btjepsen/adapters/byzcoin/internal/pb"
	"github.com/btjepsen/btjepsen/adapters/internal/leader"
	"github.com/btjepsen/btjepsen/adapters/internal/nodehttp"
	"github.com/btjepsen/btjepsen/cluster"
)

// A ledger is what all clients of a run share.
type ledger struct {
	// root is nil until the ledger is made. Its hash names the chain.
	root atomic.Pointer[pb.Block]
	darc []byte
	// signers holds the keys that no append is using, the longest idle first.
	signers chan ed25519.PrivateKey
}

func (l *ledger) chain() []byte { return l.root.Load().GetHash() }

type deployment struct {
	ledger  *ledger
	create  *pb.CreateRequest
	members []member
	clients map[string]*client
}

func deploy(host cluster.Host, members []member, signers []ed25519.PrivateKey, interval time.Duration) *deployment {
	roster := newRoster(members)
	darc := newDarc(signers, roster)
	d := &deployment{
		ledger:  &ledger{darc: darcID(darc), signers: make(chan ed25519.PrivateKey, len(signers))},
		create:  &pb.CreateRequest{Version: protocolVersion, Roster: roster, Darc: darc, IntervalNanos: int64(interval), DarcContracts: []string{"darc"}},
		members: members,
		clients: map[string]*client{},
	}
	for _, key := range signers {
		d.ledger.signers <- key
	}
	for _, m := range members {
		d.clients[m.node.Name] = &client{Client: nodehttp.New(host, m.node.Name, clientPort), ledger: d.ledger}
	}
	return d
}

func (d *deployment) Nodes() []cluster.Node {
	var nodes []cluster.Node
	for _, m := range d.members {
		nodes = append(nodes, m.node)
	}
	return nodes
}

func (d *deployment) Client(node string) (cluster.Client, error) {
	c, ok := d.clients[node]
	if !ok {
		return nil, fmt.Errorf("no node is named %q", node)
	}
	return c, nil
}

// Started waits for the conode to listen, as the ledger needs all members.
func (d *deployment) Started(ctx context.Context, node string) error {
	_, err := d.clients[node].Get(ctx, "/ok")
	return err
}

// Bootstrap makes the ledger, which the first member leads.
func (d *deployment) Bootstrap(ctx context.Context) error {
	var reply pb.CreateReply
	if err := d.clients[d.members[0].node.Name].call(ctx, "ByzCoin/CreateGenesisBlock", d.create, &reply); err != nil {
		return err
	}
	if reply.Root == nil {
		return errors.New("the conode made no first block")
	}
	d.ledger.root.Store(reply.Root)
	return nil
}

// Leader names the first member of the newest block's roster.
func (d *deployment) Leader(ctx context.Context) (string, error) {
	return leader.Ask(ctx, len(d.members), func(ctx context.Context, i int) (leader.Opinion, error) {
		head, err := d.clients[d.members[i].node.Name].head(ctx)
		roster := head.GetRoster().GetMembers()
		for _, m := range d.members {
			if len(roster) > 0 && roster[0].Address == m.identity.Address {
				return leader.Opinion{Leader: m.node.Name, Height: int(head.Index)}, nil
			}
		}
		return leader.Opinion{}, err
	})
}

// Endpoints implements cluster.Exposer.
func (d *deployment) Endpoints(string) []cluster.Endpoint {
	return []cluster.Endpoint{{Name: "websocket", Port: clientPort, URL: url.URL{Scheme: "ws"}, Hint: fmt.Sprintf("The chain's id is %x.", d.ledger.chain())}}
}
