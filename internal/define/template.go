package define

import (
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"text/template"
	"time"

	"github.com/btjepsen/btjepsen/adapters/evm"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/engineapi"
	"github.com/btjepsen/btjepsen/internal/guests"
)

// member is what templates know of a node. Its exported names are promised to
// users, as are those of values.
type member struct {
	Name, Role, Address string
	// Account is the address that the evm or cosmos client sends from, and Key its
	// private key in hexadecimal.
	Account, Key string
	// Index counts from 0.
	Index int
	// Original is the node whose consensus key it has: itself, unless it is a Twin.
	Original *member
	Twin     bool
	// Joiner says that it starts only when a step says so.
	Joiner bool
}

// JWTSecret is the key of the node's Engine API.
func (m member) JWTSecret() string { return engineapi.Secret(m.Name) }

// PublicKey belongs to Key, and is written as an enode URL has it.
func (m member) PublicKey() (string, error) {
	key, err := evm.ParseKey(m.Key)
	if err != nil {
		return "", err
	}
	return hex.EncodeToString(key.Public()), nil
}

// run is what templates know outside any node.
type run struct {
	// Nodes are the Originals, the Twins and then the Joiners.
	Nodes, Originals, Twins, Joiners []member
	Subnet                           string
	Seed                             int64
	Options                          map[string]string
	// Started is when the set-up began. It stays the same for a node that is laid out anew.
	Started time.Time
	// Version is that which the node is to run. Head and Height are of the highest block that was read, once a step changes a node.
	Version, Head string
	Height        int
}

// Guests are the addresses that a chain under the harness's consensus layer must fund for its user.
func (r run) Guests() (addresses []string) {
	var names []string
	for _, m := range r.Nodes {
		names = append(names, m.Name)
	}
	for _, key := range guests.Keys(names) {
		addresses = append(addresses, key.Address())
	}
	return addresses
}

// nodeValues is what templates know at one node.
type nodeValues struct {
	run
	member
	// Peers are all other nodes.
	Peers []member
}

func (r run) at(i int) nodeValues {
	return nodeValues{r, r.Nodes[i], slices.Delete(slices.Clone(r.Nodes), i, i+1)}
}

// separator is what {{next}} writes. No argument can hold it, so no value can
// split one.
const separator = "\x00"

// renderer fills in templates, and keeps the first error.
type renderer struct {
	// values is a run or a nodeValues.
	values any
	// read returns a file that the set-up made.
	read func(name string) (string, error)
	// secrets collects the variables that were read.
	secrets map[string]string
	// known, unless nil, has the only variables that may be read.
	known map[string]string
	// plain takes every template as it stands.
	plain bool
	// dry says that read makes up what it returns.
	dry bool
	// where names the part of the definition in errors.
	where string
	err   error
}

func (r *renderer) fail(key string, err error) {
	if r.err == nil && err != nil {
		r.err = fmt.Errorf("%s.%s: %w", r.where, key, err)
	}
}

func (r *renderer) fill(key, text string) string {
	if r.plain {
		return text
	}
	t, err := template.New(key).Option("missingkey=error").Funcs(template.FuncMap{
		"add":  func(a, b int) int { return a + b },
		"file": r.read,
		"replace": func(old, with, text string) (string, error) {
			if !strings.Contains(text, old) && !r.dry {
				return "", fmt.Errorf("the text has no %q", old)
			}
			return strings.ReplaceAll(text, old, with), nil
		},
		"env":  r.variable,
		"next": func() string { return separator },
	}).Parse(text)
	var out strings.Builder
	if err == nil {
		err = t.Execute(&out, r.values)
	}
	r.fail(key, err)
	return out.String()
}

func (r *renderer) variable(name string) (string, error) {
	if value, known := r.known[name]; known {
		return value, nil
	} else if r.known != nil {
		return "", fmt.Errorf("the scenario does not read the environment variable %s, so its value could not be kept secret", name)
	}
	value := os.Getenv(name)
	if value == "" {
		return "", fmt.Errorf("the environment variable %s is not set", name)
	}
	r.secrets[name] = value
	return value, nil
}

var usesEnv = regexp.MustCompile(`\{\{-?\s*env\s`)

// secret fills in a template only if it reads the environment: a password may hold braces.
func (r *renderer) secret(key, text string) string {
	if !usesEnv.MatchString(text) {
		return text
	}
	return r.text(key, text)
}

func (r *renderer) text(key, text string) string {
	out := r.fill(key, text)
	if strings.Contains(out, separator) {
		r.fail(key, errors.New("{{next}} is for commands only"))
	}
	return out
}

// command leaves out an argument whose template gives nothing.
func (r *renderer) command(templates []string) []string {
	var args []string
	for i, text := range templates {
		if text == "" {
			args = append(args, "")
		}
		for arg := range strings.SplitSeq(r.fill(fmt.Sprintf("command[%d]", i), text), separator) {
			if arg != "" {
				args = append(args, arg)
			}
		}
	}
	return args
}

func (r *renderer) env(templates map[string]string) []string {
	var env []string
	for _, name := range slices.Sorted(maps.Keys(templates)) {
		if name == "" || strings.Contains(name, "=") {
			r.fail("env", fmt.Errorf("%q is not the name of a variable", name))
		}
		env = append(env, name+"="+r.text("env."+name, templates[name]))
	}
	return env
}

// path gives a place under the data folder, relative to it.
func (r *renderer) path(key, text string) string {
	name := path.Clean(r.text(key, text))
	if name == cluster.DataDir {
		return "."
	}
	name = strings.TrimPrefix(name, cluster.DataDir+"/")
	if !fs.ValidPath(name) {
		r.fail(key, fmt.Errorf("%q is not under %s", name, cluster.DataDir))
	}
	return name
}

// reader gives templates the files of a set-up as text.
func reader(files cluster.Files) func(string) (string, error) {
	return func(name string) (string, error) {
		content, ok := files[strings.TrimPrefix(path.Clean(name), cluster.DataDir+"/")]
		switch {
		case !ok:
			return "", fmt.Errorf("the set-up made no file %q; it made %s", name, list(files))
		case slices.Contains(content, 0):
			return "", fmt.Errorf("%q is not text", name)
		}
		return strings.TrimSpace(string(content)), nil
	}
}

func list(files cluster.Files) string {
	const most = 12
	names := slices.Sorted(maps.Keys(files))
	if len(names) > most {
		return fmt.Sprintf("%q and %d more", names[:most], len(names)-most)
	}
	return fmt.Sprintf("%q", names)
}
