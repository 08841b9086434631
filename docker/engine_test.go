package docker

import (
	"crypto/sha256"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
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

func TestTLSVerifyTakesTheCertificatesFromTheConfigFolder(t *testing.T) {
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `{"Version":"28.2.2","Os":"linux"}`)
	}))
	defer server.Close()
	trusting := t.TempDir()
	if err := os.WriteFile(filepath.Join(trusting, "ca.pem"), pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o644); err != nil {
		t.Fatal(err)
	}
	t.Setenv("DOCKER_HOST", "tcp://"+server.Listener.Addr().String())
	t.Setenv("DOCKER_CERT_PATH", "")
	for _, c := range []struct{ verify, dir, want string }{
		{"1", trusting, "Docker 28.2.2"},
		{"1", t.TempDir(), "ca.pem, cert.pem and key.pem must be in"},
		{"", trusting, "set DOCKER_TLS_VERIFY=1"},
	} {
		t.Setenv("DOCKER_TLS_VERIFY", c.verify)
		t.Setenv("DOCKER_CONFIG", c.dir)
		if engine, err := Connect(t.Context(), ""); !strings.Contains(fmt.Sprint(engine, err), c.want) {
			t.Errorf("%+v: got %v, %v", c, engine, err)
		}
	}
}
