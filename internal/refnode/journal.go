package refnode

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
)

// A journal is a file of JSON lines that only grows. A node syncs a record
// before it acts on it, so whatever a peer or client has seen survives a power cut.
type journal[R any] struct {
	n    *Node
	name string
	// text is what has been loaded or written.
	text []byte
}

// load returns the records, and cuts off a last one that a crash left unfinished. If the
// file begins with known, it leaves those records out and says so.
func (j *journal[R]) load(known []byte) (records []R, resumed bool, err error) {
	data, err := j.n.Env.ReadFile(j.name)
	if errors.Is(err, fs.ErrNotExist) {
		// The folder is synced so that the file's name lasts too.
		return nil, false, cmp.Or(j.n.Env.AppendFile(j.name, nil), j.n.Env.Sync("."))
	} else if err != nil {
		return nil, false, err
	}
	whole := data[:bytes.LastIndexByte(data, '\n')+1]
	rest, resumed := bytes.CutPrefix(whole, known)
	j.text = known
	if !resumed {
		j.text = nil
	}
	for line := range bytes.Lines(rest) {
		var record R
		if err := json.Unmarshal(line, &record); err != nil {
			return nil, false, fmt.Errorf("%s:%d: %w", j.name, bytes.Count(j.text, []byte("\n"))+1, err)
		}
		records, j.text = append(records, record), append(j.text, line...)
	}
	// A kill may have come between the last write and its sync.
	return records, resumed && len(known) > 0, cmp.Or(j.n.Env.Truncate(j.name, int64(len(whole))), j.n.Env.Sync(j.name))
}

func (j *journal[R]) write(record R) error {
	line, err := json.Marshal(record)
	if err != nil {
		return err
	}
	line = append(line, '\n')
	if err := j.n.Env.AppendFile(j.name, line); err != nil {
		return err
	}
	if err := j.n.Env.Sync(j.name); err != nil {
		return err
	}
	j.text = append(j.text, line...)
	return nil
}
