package define

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/btjepsen/btjepsen/cluster"
)

func TestProcessesAndTwins(t *testing.T) {
	s := parse(t, `
claim: sc
setup:
  - {command: [make, "{{.Name}}/signer", "signer of {{.Name}}"], each_node: true}
  - {command: [make, "{{.Name}}/stake", "{{len .Originals}}+{{len .Twins}}"], each_node: true, skip_twins: true}
node:
  home: "{{.Name}}"
  folders: [wal]
  processes:
    - {command: [engine, "{{.Original.Name}}"], image: "registry:5000/engine"}
    - {name: vote, command: [voter], env: {TWIN: "{{.Twin}}"}}
twins: {share: [signer]}
client: {type: cosmos, port: 1, prefix: osmo}`)
	s.Nodes, s.Twins = 2, 1
	system, err := New(s)
	if err != nil {
		t.Fatal(err)
	}
	if src := system.Describe().Source; fmt.Sprint(src.Programs, src.Images) != "[make voter engine] map[engine:registry:5000/engine:latest]" {
		t.Errorf("the source is %+v", src)
	}
	var steps []string
	d, err := system.Plan(t.Context(), cluster.Setup{Host: host{}, Nodes: 2, Twins: 1, Progress: func(text string) { steps = append(steps, text) }})
	if err != nil {
		t.Fatal(err)
	}
	want := cluster.Node{
		Name: "n1-twin", TwinOf: "n1", Producer: true, Files: cluster.Files{"signer": []byte("signer of n1")}, Folders: []string{"wal"},
		Processes: []cluster.Process{{Name: "engine", Command: []string{"engine", "n1"}}, {Name: "vote", Command: []string{"voter"}, Env: []string{"TWIN=true"}}},
	}
	if diff := cmp.Diff(want, d.Nodes()[2]); diff != "" || string(d.Nodes()[1].Files["stake"]) != "2+1" {
		t.Error(diff, d.Nodes()[1])
	}
	if len(steps) != 5 || !slices.Contains(steps, "set-up step 1 of 2 for n1-twin: make") {
		t.Errorf("the progress was %q", steps)
	}
}

type failing struct{ host }

func (failing) RunJob(context.Context, cluster.Job) (cluster.JobResult, error) {
	return cluster.JobResult{}, errors.New("status 1")
}

func TestAFailedStepNamesItsNodeAndSubcommand(t *testing.T) {
	system, err := New(parse(t, "claim: sc\nsetup: [{command: [d, genesis, add-account, --home=x], each_node: true}]\nnode: {command: [d]}\nclient: {type: evm, port: 1}"))
	if err == nil {
		_, err = system.Plan(t.Context(), cluster.Setup{Host: failing{}, Nodes: 2})
	}
	if want := "define.setup[0] for n1 (d genesis add-account): status 1"; fmt.Sprint(err) != want {
		t.Errorf("got %v", err)
	}
}

func TestSecretsComeFromTheEnvironment(t *testing.T) {
	s := parse(t, `
claim: ec
node: {command: [n, '--login={{env "RPC_WORD"}}', "{{.Account}}"]}
client: {type: evm, port: 1, user: "{{u}}", password: '{{env "RPC_WORD"}}', keys: ['{{env "KEY"}}']}`)
	s.Nodes = 1
	t.Setenv("RPC_WORD", "open sesame")
	if _, err := New(s); err == nil || !strings.Contains(err.Error(), "the environment variable KEY is not set") {
		t.Errorf("got %v", err)
	}
	t.Setenv("KEY", "0x"+strings.Repeat("46", 32))
	d, err := plan(s, host{}, nil)
	if err != nil {
		t.Fatal(err)
	}
	// The address is that of EIP-155's example.
	if got := fmt.Sprint(d.Nodes()[0].Command, d.(*deployment).url("")); got != "[n --login=open sesame 0x9d8a62f656a8d1615c1294fd71e9cfb3e4855a4f]http://%7B%7Bu%7D%7D:open%20sesame@127.0.0.1/" {
		t.Error(got)
	}
	sys, _ := New(s)
	if got := sys.(system).Secrets().Text("open sesame, " + strings.Repeat("46", 32)); got != "[RPC_WORD], [KEY]" {
		t.Error(got)
	}
}
