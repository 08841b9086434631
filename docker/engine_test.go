package docker

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/docker/docker/client"
)

func TestDefaultEndpointFollowsTheDockerCommand(t *testing.T) {
	dir := t.TempDir()
	write := func(name, text string) {
		file := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(file), 0o755); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(file, []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	write("config.json", `{"currentContext":"current"}`)
	for _, name := range []string{"current", "other"} {
		write(fmt.Sprintf("contexts/meta/%x/meta.json", sha256.Sum256([]byte(name))), `{"Endpoints":{"docker":{"Host":"unix:///`+name+`"}}}`)
	}
	t.Setenv("DOCKER_CONFIG", dir)
	for _, c := range []struct{ host, context, want string }{
		{"", "", "unix:///current"},
		{"", "other", "unix:///other"},
		{"", "default", client.DefaultDockerHost},
		{"unix:///given", "other", "unix:///given"},
		{"", "missing", `docker context "missing"`},
	} {
		t.Setenv("DOCKER_HOST", c.host)
		t.Setenv("DOCKER_CONTEXT", c.context)
		if got, err := defaultEndpoint(); !strings.Contains(fmt.Sprint(got.Host, err), c.want) {
			t.Errorf("%+v: got %q, %v", c, got.Host, err)
		}
	}
}
