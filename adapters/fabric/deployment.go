package fabric

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"mime/multipart"
	"net/url"
	"slices"
	"sync/atomic"

	"github.com/btjepsen/btjepsen/adapters/fabric/internal/pb"
	"github.com/btjepsen/btjepsen/adapters/internal/feed"
	"github.com/btjepsen/btjepsen/adapters/internal/nodehttp"
	"github.com/btjepsen/btjepsen/cluster"
)

type deployment struct {
	host    cluster.Host
	bft     bool
	genesis []byte
	network *network
	// consenters are the orderers that take transactions, and updates counts the attempts to change them.
	consenters atomic.Pointer[[]*endpoint]
	updates    atomic.Uint64

	nodes           []cluster.Node
	orderers, peers []*endpoint
	endpoints       map[string]*endpoint
	clients         map[string]*client
}

func deploy(n *network, host cluster.Host, options cluster.Options) (cluster.Deployment, error) {
	d := &deployment{network: n, host: host, bft: n.bft, genesis: pb.Encode(n.genesis()), endpoints: map[string]*endpoint{}, clients: map[string]*client{}}
	for _, m := range slices.Concat(n.orderers, n.peers) {
		node, err := n.node(m, options)
		if err != nil {
			return nil, errors.Join(err, d.Close())
		}
		e, err := connect(host, m, n.user)
		if err != nil {
			return nil, errors.Join(err, d.Close())
		}
		d.nodes = append(d.nodes, node)
		d.endpoints[m.name] = e
		if m.role == rolePeer {
			d.peers = append(d.peers, e)
		} else {
			d.orderers = append(d.orderers, e)
		}
	}
	d.setConsenters(n.firstOrderers())
	for name, e := range d.endpoints {
		c := &client{reader: newReader(e, name, e.role == rolePeer), own: e, user: n.user, bft: n.bft, peers: d.peers}
		c.feed = &feed.Feed{Method: "ChaincodeEvents", Open: e.subscribe}
		c.ordering = func() []*endpoint { return *d.consenters.Load() }
		if e.role == rolePeer {
			c.peers = []*endpoint{e}
		} else if !n.bft {
			c.ordering = func() []*endpoint { return []*endpoint{e} }
		}
		d.clients[name] = c
	}
	return d, nil
}

func (d *deployment) Nodes() []cluster.Node { return d.nodes }

// Configure implements cluster.Configurer.
func (d *deployment) Configure(node string, s cluster.Settings) (cluster.Node, error) {
	return d.network.node(d.endpoints[node].member, s.Options)
}

func (d *deployment) Client(node string) (cluster.Client, error) {
	c, ok := d.clients[node]
	if !ok {
		return nil, fmt.Errorf("no node is named %q", node)
	}
	return c, nil
}

// Started joins a node to the channel, unless its disk already has it.
func (d *deployment) Started(ctx context.Context, node string) error {
	e := d.endpoints[node]
	d.clients[node].Forget()
	if d.network.chaincode && e.role == rolePeer {
		if err := e.install(ctx); err != nil {
			return err
		}
	}
	if _, err := e.newestHeader(ctx); err == nil {
		return nil
	}
	var err error
	if e.role == rolePeer {
		_, err = e.process(ctx, propose(e.org.Admin, "", "cscc", "JoinChain", d.genesis))
	} else {
		err = d.joinOrderer(ctx, node)
	}
	if err != nil {
		return fmt.Errorf("join the channel: %w", err)
	}
	_, err = e.newestHeader(ctx)
	return err
}

func (d *deployment) joinOrderer(ctx context.Context, node string) error {
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	file, err := form.CreateFormFile("config-block", "genesis.block")
	if err != nil {
		return err
	}
	if _, err := file.Write(d.genesis); err != nil {
		return err
	}
	if err := form.Close(); err != nil {
		return err
	}
	admin := nodehttp.New(d.host, node, adminPort)
	defer admin.Close()
	_, err = admin.Post(ctx, "/participation/v1/channels", form.FormDataContentType(), body.Bytes())
	return err
}

func (d *deployment) Close() error {
	var errs []error
	for _, e := range d.endpoints {
		errs = append(errs, e.conn.Close())
	}
	return errors.Join(errs...)
}

// Endpoints implements cluster.Exposer.
func (d *deployment) Endpoints(node string) []cluster.Endpoint {
	port := ordererPort
	if slices.Contains(d.peers, d.endpoints[node]) {
		port = peerPort
	}
	return []cluster.Endpoint{{
		Name: "grpc", Port: port, URL: url.URL{Scheme: "grpcs"},
		Hint: "Fabric serves only its members: copy a node's certificates and keys from its /data with docker cp.",
	}}
}
