package docker_test

import (
	"archive/tar"
	"bytes"
	"context"
	"errors"
	"io"
	"maps"
	"os"
	"path"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"github.com/docker/docker/api/types/image"
	"github.com/docker/docker/client"

	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/internal/runtime/programs"
	"github.com/btjepsen/btjepsen/internal/testkit/livetest"
	"github.com/btjepsen/btjepsen/internal/testkit/must"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

// official has, for each system, the folder of its programs in the official
// image, and that image's settings, as its project's Dockerfile gives them.
var official = map[string]struct {
	dir      string
	settings []string
}{
	"cometbft": {"usr/bin", []string{
		"ENV CMTHOME=/cometbft PROXY_APP=kvstore MONIKER=dockernode CHAIN_ID=dockerchain", "USER tmuser", "WORKDIR /cometbft",
		"VOLUME /cometbft", `ENTRYPOINT ["docker-entrypoint.sh"]`, `CMD ["node"]`,
	}},
	"geth-ethash": {"usr/local/bin", []string{`ENTRYPOINT ["geth"]`}},
	"btcd":        {"bin", []string{"VOLUME /root/.btcd", `ENTRYPOINT ["btcd"]`}},
	"fabric-raft": {"usr/local/bin", []string{
		"ENV FABRIC_CFG_PATH=/etc/hyperledger/fabric", "VOLUME /etc/hyperledger/fabric /var/hyperledger", `CMD ["peer", "node", "start"]`,
	}},
	"algorand": {"node/bin", []string{"ENV PATH=/node/bin:/usr/bin ALGOD_PORT=8080 ALGORAND_DATA=/algod/data", "WORKDIR /algod", `CMD ["/node/run/run.sh"]`}},
	"ethereum": {"", []string{`ENTRYPOINT ["/beacon-chain"]`}},
	"byzcoin":  {"root", []string{"WORKDIR /root/", `CMD ["/root/conode", "-d", "2", "server"]`}},
}

func TestSystemsRunFromImagesLikeTheOfficialOnes(t *testing.T) {
	for system, like := range official {
		t.Run(system, func(t *testing.T) {
			s := scenario.Scenario{System: system, NoProbe: true, Steps: []nemesis.Step{{Until: &nemesis.Condition{Grown: 1, Timeout: 2 * time.Minute}}}}
			livetest.Need(t, s)
			s.Image = importImage(t, "btjepsen-test-"+system, imageContent(t, s, like.dir), like.settings)
			if o := runner.Run(t.Context(), s, runner.Options{Dir: t.TempDir()}); o.ExitCode() != runner.ExitPass {
				t.Error(o.Reason())
			}
		})
	}
}

// imageContent returns an archive with a system's programs in dir, and their libraries.
func imageContent(t *testing.T, s scenario.Scenario, dir string) io.Reader {
	plan, err := runner.Prepare(s)
	must.Succeed(t, err)
	src, content := plan.About.Source, map[string]string{}
	for _, name := range src.Programs {
		file := filepath.Join(plan.BinDir, name)
		if _, absent := os.Stat(file); plan.BinDir == "" || absent != nil {
			if src.Package == "" || name != src.Programs[0] {
				t.Skipf("%s runs from the official images here", s.System)
			}
			file, err = programs.Build{Package: src.Package, Version: src.Version, Arch: runtime.GOARCH}.Install(t.Context(), func(text string) { t.Log(text) })
			must.Succeed(t, err)
		}
		needs, err := programs.Needs(t.Context(), file, runtime.GOARCH)
		must.Succeed(t, err)
		maps.Copy(content, needs)
		content[path.Join(dir, name)] = file
	}
	var buffer bytes.Buffer
	archive := tar.NewWriter(&buffer)
	must.Succeed(t, archive.WriteHeader(&tar.Header{Name: "tmp/", Typeflag: tar.TypeDir, Mode: 0o1777}))
	for name, file := range content {
		data, err := os.ReadFile(file)
		must.Succeed(t, err)
		must.Succeed(t, archive.WriteHeader(&tar.Header{Name: name, Size: int64(len(data)), Mode: 0o755}))
		_, err = archive.Write(data)
		must.Succeed(t, err)
	}
	must.Succeed(t, archive.Close())
	return &buffer
}

func importImage(t *testing.T, name string, content io.Reader, settings []string) string {
	api, err := client.NewClientWithOpts(client.FromEnv, client.WithAPIVersionNegotiation())
	must.Succeed(t, err)
	progress, err := api.ImageImport(t.Context(), image.ImportSource{Source: content, SourceName: "-"}, name,
		image.ImportOptions{Changes: append(settings, "ENV LD_LIBRARY_PATH=/"+programs.LibraryDir)})
	must.Succeed(t, err)
	_, err = io.Copy(io.Discard, progress)
	must.Succeed(t, errors.Join(err, progress.Close()))
	t.Cleanup(func() {
		_, _ = api.ImageRemove(context.Background(), name, image.RemoveOptions{})
		_ = api.Close()
	})
	return name
}
