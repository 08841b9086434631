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
	n    *node
	name string
}

// load returns the records, and cuts off a last one that a crash left unfinished.
func (j journal[R]) load() ([]R, error) {
	data, err := j.n.env.ReadFile(j.name)
	if errors.Is(err, fs.ErrNotExist) {
		// The folder is synced so that the file's name lasts too.
		return nil, cmp.Or(j.n.env.AppendFile(j.name, nil), j.n.env.Sync("."))
	} else if err != nil {
		return nil, err
	}
	whole := data[:bytes.LastIndexByte(data, '\n')+1]
	var records []R
	for line := range bytes.Lines(whole) {
		var record R
		if err := json.Unmarshal(line, &record); err != nil {
			return nil, fmt.Errorf("%s:%d: %w", j.name, len(records)+1, err)
		}
		records = append(records, record)
	}
	if !j.n.seams.trims {
		whole = data
	}
	// A kill may have come between the last write and its sync.
	return records, cmp.Or(j.n.env.Truncate(j.name, int64(len(whole))), j.n.seams.sync(j.name))
}

func (j journal[R]) write(record R) error {
	line, err := json.Marshal(record)
	if err != nil {
		return err
	}
	if err := j.n.env.AppendFile(j.name, append(line, '\n')); err != nil {
		return err
	}
	return j.n.seams.sync(j.name)
}
