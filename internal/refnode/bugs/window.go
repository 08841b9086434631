package bugs

import (
	"bytes"
	"cmp"
	"fmt"

	"github.com/btjepsen/btjepsen/internal/refnode"
)

// Window is a bug that only a crash between two calls to the disk can show, which follow each other within microseconds.
var Window = Bug{"split-write", "no_crash", "", func(n *refnode.Node) { n.Env = splitEnv{n.Env} }}

// splitEnv writes each record in two halves, and cannot read a file that ends in the first.
type splitEnv struct{ refnode.Env }

func (e splitEnv) AppendFile(name string, data []byte) error {
	if err := e.Env.AppendFile(name, data[:len(data)/2]); err != nil || len(data) == 0 {
		return err
	}
	return e.Env.AppendFile(name, data[len(data)/2:])
}

func (e splitEnv) ReadFile(name string) ([]byte, error) {
	data, err := e.Env.ReadFile(name)
	if len(data) > 0 && !bytes.HasSuffix(data, []byte("\n")) {
		err = cmp.Or(err, fmt.Errorf("%s ends in half a record (a planted bug)", name))
	}
	return data, err
}
