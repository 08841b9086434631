package docker

import (
	"archive/tar"
	"bytes"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/btjepsen/btjepsen/cluster"
)

func packFiles(files cluster.Files, folders []string) (io.Reader, error) {
	var buffer bytes.Buffer
	archive := tar.NewWriter(&buffer)
	for _, name := range folders {
		if !filepath.IsLocal(name) {
			return nil, fmt.Errorf("the folder %q does not lie under %s", name, cluster.DataDir)
		}
		if err := archive.WriteHeader(&tar.Header{Name: name + "/", Typeflag: tar.TypeDir, Mode: 0o700}); err != nil {
			return nil, err
		}
	}
	for name, content := range files {
		if !filepath.IsLocal(name) {
			return nil, fmt.Errorf("the file %q does not lie under %s", name, cluster.DataDir)
		}
		if err := addFile(archive, name, content, 0o600); err != nil {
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
