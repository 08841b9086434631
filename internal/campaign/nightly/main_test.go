package main

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/internal/campaign"
	"github.com/btjepsen/btjepsen/internal/classmap"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/internal/runtime/programs"
	"github.com/btjepsen/btjepsen/internal/testkit/must"
	"github.com/btjepsen/btjepsen/scenario"
)

const nightly = "../../../.github/nightly.yaml"

// unavailable are the systems that have neither an official image nor a package for `go install`.
var unavailable = []string{"algorand", "byzcoin"}

// engineWith stands for an engine that has these images, and no programs beside it. It builds
// nothing, so a run that is not skipped fails at once. The replies are cut from those of Docker 20.10.
func engineWith(t *testing.T, images []string) string {
	t.Setenv(programs.DirVariable, "")
	t.Setenv(programs.SelfVariable, filepath.Join(t.TempDir(), "absent"))
	for _, name := range []string{"DOCKER_TLS", "DOCKER_TLS_VERIFY", "DOCKER_CERT_PATH"} {
		t.Setenv(name, "")
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Api-Version", "1.41")
		w.Header().Set("Content-Type", "application/json")
		_, image, inspects := strings.Cut(strings.TrimSuffix(r.URL.Path, "/json"), "/images/")
		switch {
		case !inspects:
			fmt.Fprint(w, `{"Version":"20.10.24+dfsg1","ApiVersion":"1.41","Os":"linux","Arch":"amd64"}`)
		case slices.Contains(images, image):
			fmt.Fprintf(w, `{"RepoTags":[%q]}`, image)
		default:
			w.WriteHeader(http.StatusNotFound)
			fmt.Fprintf(w, `{"message":"no such image: %s: No such image: %[1]s"}`, image)
		}
	}))
	t.Cleanup(server.Close)
	return "tcp://" + server.Listener.Addr().String()
}

// night runs a campaign on such an engine, and returns its folder and its map.
func night(t *testing.T, file string, images []string, budget time.Duration) (string, *classmap.Map) {
	t.Helper()
	plan, err := planOf(file)
	must.Succeed(t, err)
	dir := t.TempDir()
	m, err := campaign.Run(t.Context(), plan, campaign.Options{Dir: dir, Hosts: []string{engineWith(t, images)}, Budget: budget, Progress: io.Discard, Table: io.Discard})
	must.Succeed(t, err)
	return dir, m
}

func pulled(t *testing.T, file string) []string {
	t.Helper()
	var out strings.Builder
	must.Succeed(t, execute(&out, []string{"images", file}))
	return strings.Fields(out.String())
}

func TestWithItsImagesTheNightSkipsOnlyWhatCannotBeHad(t *testing.T) {
	dir, m := night(t, nightly, pulled(t, nightly), 0)
	for _, run := range m.Runs {
		if skipped := run.Outcome == classmap.Skipped; skipped != slices.Contains(unavailable, run.System) {
			t.Errorf("%s (%s): %s: %s", run.System, run.Title(), run.Outcome, run.Reason)
		}
	}
	// Naming a model would make its violations count, and it runs wherever the reference node does.
	for _, s := range m.Systems {
		if want := !s.Model && !slices.Contains(unavailable, s.Name); s.Named != want {
			t.Errorf("%s: want the campaign to name it: %t", s.Name, want)
		}
	}
	must.Succeed(t, execute(io.Discard, []string{"complete", dir}))
}

func TestWithoutItsImagesTheNightIsRed(t *testing.T) {
	dir, m := night(t, nightly, nil, 0)
	for _, name := range []string{"ethereum", "ethereum head=latest", "fabric-raft", "fabric-bft"} {
		if !slices.ContainsFunc(m.Problems, func(p classmap.Problem) bool { return strings.HasPrefix(p.Text, name+" cannot run: ") }) {
			t.Errorf("it is no problem that %s cannot run", name)
		}
	}
	said := fmt.Sprint(execute(io.Discard, []string{"complete", dir}))
	files, err := filepath.Glob("../../../scenarios/*.yaml")
	must.Succeed(t, err)
	for _, file := range files {
		s, err := scenario.Load(file)
		must.Succeed(t, err)
		if lack := runner.Lacks(t.Context(), s, engineWith(t, nil)); (lack != nil) != strings.Contains(said, "the scenario "+s.Name+" was skipped: ") {
			t.Errorf("%s lacks %v, and the check says:\n%s", s.Name, lack, said)
		}
	}
	if !strings.Contains(said, "docker pull") {
		t.Errorf("the check does not say what was lacking: %s", said)
	}
}

func TestAScenarioBeyondTheBudgetIsRed(t *testing.T) {
	dir, _ := night(t, nightly, pulled(t, nightly), time.Nanosecond)
	if err := execute(io.Discard, []string{"complete", dir}); err == nil || !strings.Contains(err.Error(), "clique-deadlock was not run") {
		t.Errorf("got %v", err)
	}
}

func TestImagesFollowAScenariosVersion(t *testing.T) {
	for text, want := range map[string][]string{
		"system: fabric-raft\nversion: v3.0.0": {"hyperledger/fabric-orderer:3.0.0", "hyperledger/fabric-peer:3.0.0"},
		"system: fabric-raft\nimage: mine":     nil,
		"system: btcd":                         nil,
	} {
		file := filepath.Join(t.TempDir(), "s.yaml")
		must.Succeed(t, os.WriteFile(file, []byte(text), 0o644))
		if got := pulled(t, file); !slices.Equal(got, want) {
			t.Errorf("%q: got %q", text, got)
		}
	}
}

func TestBadArguments(t *testing.T) {
	for line, want := range map[string]string{"": "usage", "pull a": "usage", "images absent.yaml": "absent.yaml", "complete absent": "absent"} {
		if err := execute(io.Discard, strings.Fields(line)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v", line, err)
		}
	}
}
