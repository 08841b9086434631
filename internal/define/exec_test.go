package define

import (
	"context"
	"io"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/clock"
)

func TestExecClientsMineAndVoteOnTheLeader(t *testing.T) {
	if _, err := exec.LookPath("python3"); err != nil {
		t.Skip(err)
	}
	d, err := plan(parse(t, `
claim: ec
block_time: 10ms
node: {command: [n]}
client:
  type: exec
  port: 1
  mine: true
  leader: true
  env: {LEADER: "{{if .Index}}n3{{else}}n1{{end}}"}
  command:
    - python3
    - -c
    - |
      import json, os, sys
      for request in map(json.loads, sys.stdin):
          answer = {"leader": os.environ["LEADER"]} if request["op"] == "leader" else {"error": "no wallet", "refused": True}
          print(json.dumps({"id": request["id"], **answer}), flush=True)`), host{}, nil)
	if err != nil {
		t.Fatal(err)
	}
	for _, node := range d.Nodes() {
		client, err := d.Client(node.Name)
		if err != nil {
			t.Fatal(err)
		}
		defer client.(io.Closer).Close()
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	var leader string
	_ = clock.Retry(ctx, func(ctx context.Context) (err error) {
		if leader, err = d.(cluster.LeaderNamer).Leader(ctx); leader != "n3" {
			return io.EOF // a program may still be starting
		}
		return err
	})
	go d.(cluster.Miner).Mine(ctx, "n2")
	var refusal error
	for refusal == nil && clock.Sleep(ctx, 10*time.Millisecond) {
		refusal = d.(cluster.FallibleMiner).MiningError("n2")
	}
	if leader != "n3" || refusal == nil || !strings.Contains(refusal.Error(), "no wallet") {
		t.Errorf("the leader is %q, and mining gave %v", leader, refusal)
	}
}
