package main

import (
	"bytes"
	"io/fs"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
	"github.com/btjepsen/btjepsen/internal/define"
	"github.com/btjepsen/btjepsen/internal/run/driver"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/internal/testkit/livetest"
	"github.com/btjepsen/btjepsen/scenario"
)

func TestInitThenValidate(t *testing.T) {
	file := filepath.Join(t.TempDir(), "chain.yaml")
	expectExit(t, runner.ExitPass, "btjepsen validate", "init", file)
	expectExit(t, runner.ExitUsage, "exists already", "init", file)
	expectExit(t, runner.ExitPass, "define:", "init", "-")
	change := func(from, to string) {
		if err := os.WriteFile(file, []byte(strings.Replace(define.Starter, from, to, 1)), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	change("node{{.Index}}", "node{{.Number}}")
	expectExit(t, runner.ExitUsage, "define.node.home", "validate", file)

	change("", "")
	s, err := scenario.Load(file)
	if err != nil {
		t.Fatal(err)
	}
	livetest.Need(t, s)
	expectExit(t, runner.ExitPass, "No step failed", "validate", file, "--out", t.TempDir())
	change("--p2p.pex=false", "--no-such-flag")
	expectExit(t, runner.ExitFailure, "unknown flag: --no-such-flag", "validate", file, "--nodes", "1", "--out", t.TempDir())
}

func TestObserveUsage(t *testing.T) {
	const endpoint = "http://127.0.0.1:1"
	expectExit(t, runner.ExitUsage, "--client", "observe", endpoint)
	expectExit(t, runner.ExitUsage, "at least one endpoint", "observe", "--client", "evm")
	expectExit(t, runner.ExitUsage, "must be shorter", "observe", "--client", "evm", "--window", "1h", endpoint)
	expectExit(t, runner.ExitUsage, "only the evm client", "observe", "--client", "bitcoin", "--head", "safe", endpoint)
}

func TestObserveRealNodesBehindAKey(t *testing.T) {
	s := scenario.Scenario{System: "cometbft"}
	engine := livetest.Need(t, s)
	plan, err := runner.Prepare(s)
	if err != nil {
		t.Fatal(err)
	}
	network, err := driver.Start(t.Context(), plan, driver.Env{Runtime: engine.Runtime()})
	if err != nil {
		t.Fatal(err)
	}
	defer network.Close(t.Context())
	dir := t.TempDir()
	args := []string{"observe", "--client", "cometbft", "--expect", "sc", "--time", "9s", "--window", "6s", "--interval", "200ms", "--out", dir}
	for _, node := range network.Nodes {
		gateway := httptest.NewServer(&httputil.ReverseProxy{
			Rewrite:   func(r *httputil.ProxyRequest) { r.Out.URL = &url.URL{Scheme: "http", Host: "127.0.0.1"} },
			Transport: jsonrpc.ToNode(network.Testbed, node.Name, 26657).Transport,
		})
		defer gateway.Close()
		args = append(args, "http://hush1:hush2@"+gateway.Listener.Addr().String()+"/hush3?key=hush4")
	}
	var kept bytes.Buffer
	if code := execute(t.Context(), args, nil, &kept, &kept); code != runner.ExitPass || !strings.Contains(kept.String(), "closing 6s") {
		t.Errorf("exit %d:\n%s", code, &kept)
	}
	for _, name := range []string{runner.HistoryFile, runner.ResultFile, runner.ReportFile} {
		text, err := fs.ReadFile(os.DirFS(dir), name)
		if err != nil {
			t.Fatal(err)
		}
		kept.Write(text)
	}
	if strings.Contains(kept.String(), "hush") {
		t.Error("a credential was stored or printed")
	}
}
