package docker

import (
	"archive/tar"
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/btjepsen/btjepsen/cluster"
)

func packFiles(files cluster.Files, folders []string) (io.Reader, error) {
	var buffer bytes.Buffer
	archive := newTree(&buffer)
	// A folder comes before those in it, so that it gets its own mode.
	byPath := func(a, b string) int { return strings.Compare(path.Clean(a), path.Clean(b)) }
	for _, name := range slices.SortedFunc(slices.Values(folders), byPath) {
		if !filepath.IsLocal(name) {
			return nil, fmt.Errorf("the folder %q does not lie under %s", name, cluster.DataDir)
		}
		if err := archive.addFolder(name, 0o700); err != nil {
			return nil, err
		}
	}
	for _, name := range slices.Sorted(maps.Keys(files)) {
		if !filepath.IsLocal(name) {
			return nil, fmt.Errorf("the file %q does not lie under %s", name, cluster.DataDir)
		}
		if err := archive.addFile(name, files[name], 0o600); err != nil {
			return nil, err
		}
	}
	return &buffer, archive.Close()
}

func unpackFiles(r io.Reader) (cluster.JobResult, error) {
	result := cluster.JobResult{Files: cluster.Files{}}
	for archive := tar.NewReader(r); ; {
		header, err := archive.Next()
		if errors.Is(err, io.EOF) {
			return result, nil
		} else if err != nil {
			return result, err
		}
		// The folder's own name comes first.
		switch _, name, _ := strings.Cut(header.Name, "/"); {
		case header.Typeflag == tar.TypeDir && name != "":
			result.Folders = append(result.Folders, strings.TrimSuffix(name, "/"))
		case header.Typeflag == tar.TypeReg:
			if result.Files[name], err = io.ReadAll(archive); err != nil {
				return result, err
			}
		}
	}
}
