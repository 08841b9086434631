package algorand

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"strconv"
	"testing"

	"github.com/btjepsen/btjepsen/adapters/internal/recorded"
	"github.com/btjepsen/btjepsen/cluster"
)

type oneServer struct {
	cluster.Host
	address string
}

func (s oneServer) Dial(ctx context.Context, _ string, _ int) (net.Conn, error) {
	return new(net.Dialer).DialContext(ctx, "tcp", s.address)
}

// replay serves recorded blocks as a node at round 3 that claims a hash for its head.
func replay(t *testing.T, claim string, keyRounds int) *client {
	t.Helper()
	blocks := recorded.Blocks(t, "run", "n1")
	mux := http.NewServeMux()
	mux.HandleFunc("/v2/status", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, `{"last-round":3}`) })
	mux.HandleFunc("/v2/blocks/3/hash", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintf(w, `{"blockHash":%q}`, claim) })
	mux.HandleFunc("/v2/blocks/{round}", func(w http.ResponseWriter, r *http.Request) {
		round, _ := strconv.Atoi(r.PathValue("round"))
		_, _ = w.Write(blocks[round])
	})
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	return newClient(&network{keyRounds: keyRounds, setup: cluster.Setup{Host: oneServer{address: server.Listener.Addr().String()}}}, "n1")
}

func TestWalkToTheRoot(t *testing.T) {
	honest := decode(t, recorded.Blocks(t, "run", "n1")[3]).ID
	for _, claim := range []string{honest, "FALSE"} {
		c := replay(t, claim, 100)
		id, err := c.Head(t.Context())
		for round := 3; round >= 0 && err == nil; round-- {
			var block cluster.Block
			if block, err = c.Block(t.Context(), id); block.ID != id || block.Invalid != (id == "FALSE") {
				t.Errorf("round %d: asked for %s, got %+v", round, id, block)
			}
			id = block.Parent
		}
		if err != nil || id != "" {
			t.Errorf("the walk from %s ended at %q: %v", claim, id, err)
		}
	}
}

func TestSpentKeysAreNoVerdictOnTheSystem(t *testing.T) {
	if _, err := replay(t, "", 3).Head(t.Context()); !errors.Is(err, cluster.ErrClientBroken) {
		t.Errorf("got %v, want a broken client", err)
	}
}
