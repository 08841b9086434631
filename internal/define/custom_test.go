package define

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"go.yaml.in/yaml/v3"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/scenario"
)

// host runs a job by writing its last argument to the file named by the one before.
type host struct{ server string }

func (host) Subnet() netip.Prefix     { return netip.MustParsePrefix("10.0.0.0/24") }
func (host) Address(i int) netip.Addr { return netip.AddrFrom4([4]byte{10, 0, 0, byte(10 + i)}) }

func (h host) Dial(context.Context, string, int) (net.Conn, error) { return net.Dial("tcp", h.server) }

func (host) RunJob(_ context.Context, job cluster.Job) (cluster.JobResult, error) {
	files := maps.Clone(job.Files)
	files[job.Command[1]] = []byte(job.Command[2])
	return cluster.JobResult{Files: files, Output: "id-" + job.Command[2] + "\n"}, nil
}

func parse(t *testing.T, define string) scenario.Scenario {
	t.Helper()
	s := scenario.Scenario{System: "mine", Image: "mine:1", Dir: t.TempDir()}
	decoder := yaml.NewDecoder(strings.NewReader(define))
	decoder.KnownFields(true)
	if err := decoder.Decode(&s.Define); err != nil {
		t.Fatal(err)
	}
	return s
}

func plan(s scenario.Scenario, h host, options cluster.Options) (cluster.Deployment, error) {
	system, err := New(s)
	if err != nil {
		return nil, err
	}
	return system.Plan(context.Background(), cluster.Setup{Host: h, Nodes: system.Describe().Nodes, Seed: 7, Options: options})
}

func TestPlan(t *testing.T) {
	s := parse(t, `
claim: ec
options: {flag: ""}
setup:
  - {command: [keygen, "{{.Name}}/key", "key{{.Index}}"], each_node: true, output: "ids/{{.Name}}"}
roles:
  - role: miner
    home: /data/{{.Name}}
    command: [node, '{{range .Peers}}{{file (print "ids/" .Name)}}@{{.Address}}{{next}}{{end}}', "{{.Options.flag}}", "{{if .Index}}x{{end}}", ""]
    env: {B: "{{.Subnet}}", A: "{{add .Index 1}}/{{len .Nodes}} {{.Seed}}"}
    files: {conf/role: "{{.Role}}"}
    copy: {extra: seeds}
  - {role: archive, count: 1, follower: true, command: [archiver]}
client: {type: cometbft, port: 1}`)
	if err := os.MkdirAll(filepath.Join(s.Dir, "seeds"), 0o755); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(filepath.Join(s.Dir, "seeds", "raw"), []byte("{{.Kept}}"), 0o644); err != nil {
		t.Fatal(err)
	}
	// A stored scenario lives in another folder.
	var err error
	if s.Define, err = s.Define.Absolute(s.Dir); err != nil {
		t.Fatal(err)
	}
	s.Dir = t.TempDir()

	const awkward = "a b; $(c) {{next}}\n'd'"
	d, err := plan(s, host{}, cluster.Options{"flag": awkward})
	if err != nil {
		t.Fatal(err)
	}
	nodes := d.Nodes()
	want := cluster.Node{
		Name: "n1", Role: "miner", Producer: true,
		Command: []string{"node", "id-key1@10.0.0.11", "id-key2@10.0.0.12", awkward, ""},
		Env:     []string{"A=1/3 7", "B=10.0.0.0/24"},
		Files:   cluster.Files{"key": []byte("key0"), "conf/role": []byte("miner"), "extra/raw": []byte("{{.Kept}}")},
	}
	if diff := cmp.Diff(want, nodes[0]); diff != "" {
		t.Error(diff)
	}
	if last := nodes[2]; nodes[1].Role != "miner" || last.Role != "archive" || last.Producer || len(last.Files) != 6 {
		t.Errorf("the other nodes are %+v", nodes[1:])
	}
}

func TestMistakesAreNamed(t *testing.T) {
	const (
		client = "claim: sc\nclient: {type: evm, port: 1}\n"
		node   = "claim: sc\nnode: {command: [n]}\n"
	)
	for define, want := range map[string]string{
		"claim: strong":                       "choose sc or ec",
		client:                                "either node or roles",
		client + "node: {command: [n start]}": "define.node.command: want a list",
		client + "node: {command: [n, '{{.Nick}}']}":          "define.node.command[1]",
		client + "node: {command: [n, '{{.Options.x}}']}":     `no entry for key "x"`,
		client + "node: {command: [n, '{{file \"a\"}}']}":     `the set-up made no file "a"`,
		client + "node: {command: [n], home: h}":              `left nothing in "h"`,
		client + "node: {command: [n], files: {../x: y}}":     "is not under /data",
		client + "node: {command: [n], files: {/etc/x: y}}":   "is not under /data",
		client + "node: {command: [n], copy: {x: absent}}":    "no such file",
		client + "node: {command: [n], env: {A: '{{next}}'}}": "for commands only",

		client + "roles: [{role: a, command: [n]}, {role: b, command: [n]}]":  "only one role may leave out count",
		client + "roles: [{role: all, command: [n]}]":                         "a fault's target",
		client + "node: {command: [n]}\nsetup: [{command: [n, '{{.Name}}']}]": "define.setup[0].command[1]",

		node + "client: {type: evn, port: 1}":                          `did you mean "evm"`,
		client + "node: {command: [n], processes: [{command: [m]}]}":   "either command or processes",
		client + "node: {processes: [{command: [m]}, {command: [m]}]}": "processes[1].name",
		client + "node: {command: [n], folders: [/etc]}":               "is not under /data",
		node + "client: {type: cosmos, port: 1, fee: 0.5stake}":        "want a whole amount",
		node + "client: {type: evm, port: 1, denom: wei}":              "for cosmos only",
		node + "client: {type: evm, port: 1, mine: true}":              "for exec only",
		node + "client: {type: evm}":                                   "define.client.port",
		node + "client: {type: exec, port: 1}":                         "define.client.command",
		node + "client: {type: bitcoin, port: 1, head: safe}":          "for evm only",
		node + "client: {type: evm, port: 1, keys: [abc]}":             "64 hexadecimal digits",
		node + "client: {type: evm, port: 1, command: [client.py]}":    "for exec only",
	} {
		if _, err := plan(parse(t, define), host{}, nil); !errors.Is(err, cluster.ErrOption) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s\ngave %v, want %q", define, err, want)
		}
	}
}

func TestReadyRequests(t *testing.T) {
	answers := make(chan string, 2)
	answers <- "starting"
	answers <- "up"
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		user, password, _ := r.BasicAuth()
		if got := fmt.Sprintln(r.Method, r.URL, string(body), user, password); got != "POST /health n2 u p/w\n" {
			t.Errorf("the request is %s", got)
		}
		fmt.Fprint(w, <-answers)
	}))
	defer server.Close()
	d, err := plan(parse(t, `
claim: ec
node: {command: [n], ready: [{path: /health, body: "{{.Name}}", contains: up}]}
client: {type: bitcoin, port: 1, user: u, password: p/w}`), host{server.Listener.Addr().String()}, nil)
	if err != nil {
		t.Fatal(err)
	}
	if _, ok := d.(cluster.Miner); !ok {
		t.Error("nobody mines for the bitcoin client")
	}
	if err := d.(cluster.Starter).Started(t.Context(), "n2"); err == nil || !strings.Contains(err.Error(), `lacks "up": "starting"`) {
		t.Errorf("a node that is starting gave %v", err)
	}
	if err := d.(cluster.Starter).Started(t.Context(), "n2"); err != nil {
		t.Error(err)
	}
}
