package gethnode_test

import (
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/adapters/internal/gethnode"
	"github.com/btjepsen/btjepsen/cluster"
)

func TestStorageFitsTheVersion(t *testing.T) {
	for _, c := range []struct {
		version string
		options cluster.Options
		want    string
	}{
		{"v1.10.23", cluster.Options{"gcmode": "archive"}, "--gcmode archive --syncmode full --cache 64"},
		{"v1.17.10", cluster.Options{"gcmode": "archive"}, "--gcmode archive --syncmode full --cache 64 --state.scheme hash"},
		{"v1.13.15", cluster.Options{"scheme": "path", "sync": "snap", "cache": "10"}, "--gcmode full --syncmode snap --cache 10 --state.scheme path"},
		{"v1.12.0", cluster.Options{"scheme": "path"}, "bad option: scheme=path needs geth v1.13.0 or later"},
		{"v1.15.0", cluster.Options{"scheme": "path", "gcmode": "archive"}, "bad option: an archive with scheme=path needs geth v1.16.0 or later"},
		{"v1.17.10", cluster.Options{"cache": "9"}, `bad option: cache="9": want a whole number of at least 10`},
	} {
		got := strings.Join(gethnode.StorageFlags(c.version, c.options), " ")
		if err := gethnode.CheckStorage(c.version, c.options); err != nil {
			got = err.Error()
		}
		if got != c.want {
			t.Errorf("%s with %v: got %q, want %q", c.version, c.options, got, c.want)
		}
	}
}
