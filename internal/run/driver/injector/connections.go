package injector

import (
	"context"
	"fmt"
	"slices"

	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/nemesis"
)

// Crossing counts the TCP connections over the links of an aimed fault. One
// counts while both ends hold it: once either has given it up, it is of no more use.
func (in *Injector) Crossing(ctx context.Context, aimed nemesis.Fault) (int, error) {
	links, ports := in.Topology.Links(aimed), in.Channels[aimed.Channel]
	ends, count := map[string][]hosting.Connection{}, 0
	for _, node := range in.Topology.Nodes {
		open, err := in.Testbed.Connections(ctx, node)
		if err != nil {
			return 0, fmt.Errorf("listing the connections of %s: %w", node, err)
		}
		ends[node] = open
		for _, c := range open {
			cut := slices.Contains(links, [2]string{node, c.Peer}) || slices.Contains(links, [2]string{c.Peer, node})
			hit := len(ports) == 0 || slices.Contains(ports, c.LocalPort) || slices.Contains(ports, c.PeerPort)
			if cut && hit && slices.Contains(ends[c.Peer], hosting.Connection{Peer: node, LocalPort: c.PeerPort, PeerPort: c.LocalPort}) {
				count++
			}
		}
	}
	return count, nil
}

// Severed reports whether no connection is left across a partition, and how
// many there have been. Its heal then records that.
func (in *Injector) Severed(ctx context.Context, f *Fault) (severed bool, crossed int, err error) {
	l := f.handler.(*linkFault)
	left, err := in.Crossing(ctx, f.Fault)
	l.crossed, l.severed = max(l.crossed, left), left == 0 && err == nil
	return l.severed, l.crossed, err
}

// NoteReconnections records, for each partition that outlasted its connections,
// how many new ones there are.
func (in *Injector) NoteReconnections(ctx context.Context) error {
	for _, f := range in.outlasted {
		open, err := in.Crossing(ctx, f.Fault)
		if err != nil {
			return err
		}
		in.note(f, history.Fault{F: "ready", Evidence: fmt.Sprintf("new connections across it at the end: %d", open)})
	}
	return nil
}
