package refnode

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
)

// A journal is a file of JSON lines that only grows. A node writes a record
// before it acts on it, so whatever a peer or client has seen survives a kill.
type journal[R any] struct {
	env  Env
	name string
}

// load returns the records, and cuts off a last one that a kill left unfinished.
func (j journal[R]) load() ([]R, error) {
	data, err := j.env.ReadFile(j.name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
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
	return records, j.env.Truncate(j.name, int64(len(whole)))
}

func (j journal[R]) write(record R) error {
	line, err := json.Marshal(record)
	if err != nil {
		return err
	}
	return j.env.AppendFile(j.name, append(line, '\n'))
}
