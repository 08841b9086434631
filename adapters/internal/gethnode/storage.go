package gethnode

import (
	"fmt"
	"slices"

	"golang.org/x/mod/semver"

	"github.com/btjepsen/btjepsen/cluster"
)

const (
	// leastCache still leaves a megabyte to the snapshot, without which a node serves no snap sync.
	leastCache = 10
	// These versions were the first to have the path scheme, to take it by default, and to keep old states under it.
	firstWithPath        = "v1.13.0"
	firstWithPathDefault = "v1.14.0"
	firstWithPathArchive = "v1.16.0"
)

// The options that say how a node stores and gets its state.
var (
	GCMode = cluster.Option{
		Name: "gcmode", Default: "full", Choices: []string{"full", "archive"}, Variants: []string{"archive"},
		Help: "full keeps only recent state; archive keeps all of it",
	}
	Scheme = cluster.Option{
		Name: "scheme", Default: "auto", Choices: []string{"auto", "hash", "path"}, Variants: []string{"hash", "path"},
		Help: "how the state is stored; auto is hash for an archive, and else the version's default",
	}
	Sync = cluster.Option{
		Name: "sync", Default: "full", Choices: []string{"full", "snap"}, PerNode: true, Variants: []string{"snap"},
		Help: "how a node with no blocks catches up",
	}
	Cache = cluster.Option{
		Name: "cache", Default: "64", PerNode: true, Variants: []string{fmt.Sprint(leastCache)},
		Help: "megabytes for caches; with fewer, state goes to disk sooner",
	}
)

// Before reports whether a version is older than another. A program that the user brings may state none, and counts as new.
func Before(version, other string) bool {
	return semver.IsValid(version) && semver.Compare(version, other) < 0
}

// CheckStorage refuses values of these options that the version would not start with.
func CheckStorage(version string, o cluster.Options) error {
	switch scheme := value(o, Scheme); {
	case scheme != Scheme.Default && Before(version, firstWithPath):
		return fmt.Errorf("%w: scheme=%s needs geth %s or later", cluster.ErrOption, scheme, firstWithPath)
	case scheme == "path" && value(o, GCMode) == "archive" && Before(version, firstWithPathArchive):
		return fmt.Errorf("%w: an archive with scheme=path needs geth %s or later", cluster.ErrOption, firstWithPathArchive)
	}
	_, err := cluster.Options{Cache.Name: value(o, Cache)}.Int(Cache.Name, leastCache)
	return err
}

// value is the default for a system that lacks the option.
func value(o cluster.Options, option cluster.Option) string {
	if v, ok := o[option.Name]; ok {
		return v
	}
	return option.Default
}

// SchemeFlags are needed by `geth init` too. An archive gets the hash scheme, the only one under which geth writes every state at once.
func SchemeFlags(version string, o cluster.Options) []string {
	scheme := value(o, Scheme)
	if scheme == Scheme.Default && value(o, GCMode) == "archive" && !Before(version, firstWithPathDefault) {
		scheme = "hash"
	}
	if scheme == Scheme.Default {
		return nil
	}
	return []string{"--state.scheme", scheme}
}

// StorageFlags gives a node these options.
func StorageFlags(version string, o cluster.Options) []string {
	return slices.Concat([]string{"--gcmode", value(o, GCMode), "--syncmode", value(o, Sync), "--cache", value(o, Cache)}, SchemeFlags(version, o))
}
