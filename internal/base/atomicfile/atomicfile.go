// Package atomicfile writes a file whole or not at all.
package atomicfile

import (
	"bufio"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// Write replaces path with what write produces. If that fails, or the process
// is killed, the old content stays.
func Write(path string, write func(io.Writer) error) error {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("cannot write %s: it is not a regular file", path)
	}
	file, err := os.CreateTemp(filepath.Dir(path), ".partial-*")
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
	}
	defer os.Remove(file.Name())
	out := bufio.NewWriter(file)
	err = cmp.Or(write(out), out.Flush(), file.Chmod(0o644), file.Sync(), file.Close())
	// The temporary name means nothing to the user.
	if failed, ok := errors.AsType[*fs.PathError](err); ok && failed.Path == file.Name() {
		return fmt.Errorf("cannot write %s: %w", path, failed.Err)
	} else if err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}

// WriteJSON is Write for an indented JSON value.
func WriteJSON[T any](path string, value T) error {
	return Write(path, func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		return encoder.Encode(value)
	})
}
