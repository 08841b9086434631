package docker

import (
	"archive/tar"
	"fmt"
	"io"
	"os"
	"path"
)

// impliedMode is what an engine gives a folder that has no entry of its own.
const impliedMode = 0o755

// tree writes a tar archive in which every entry follows its folder. Docker 29.7.0
// refuses a folder whose parent has no entry.
type tree struct {
	*tar.Writer
	// types has the tar type of each name so far.
	types map[string]byte
}

func newTree(w io.Writer) tree {
	return tree{tar.NewWriter(w), map[string]byte{".": tar.TypeDir, "/": tar.TypeDir}}
}

// add writes a header, after those of the folders above it that have none yet.
func (t tree) add(header tar.Header) error {
	name := path.Clean(header.Name)
	if old, written := t.types[name]; written && (old == tar.TypeDir) != (header.Typeflag == tar.TypeDir) {
		return fmt.Errorf("%q is both a file and a folder", name)
	} else if old == tar.TypeDir {
		return nil
	}
	if err := t.addFolder(path.Dir(name), impliedMode); err != nil {
		return err
	}
	t.types[name], header.Name = header.Typeflag, name
	if header.Typeflag == tar.TypeDir {
		header.Name += "/"
	}
	return t.WriteHeader(&header)
}

func (t tree) addFile(name string, data []byte, mode int64) error {
	if err := t.add(tar.Header{Name: name, Typeflag: tar.TypeReg, Size: int64(len(data)), Mode: mode}); err != nil {
		return err
	}
	_, err := t.Write(data)
	return err
}

func (t tree) addFolder(name string, mode int64) error {
	return t.add(tar.Header{Name: name, Typeflag: tar.TypeDir, Mode: mode})
}

// addProgram copies a file of this machine into an archive, which must hold the name's folder already.
func addProgram(archive *tar.Writer, name, source string) error {
	file, err := os.Open(source)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err == nil {
		err = archive.WriteHeader(&tar.Header{Name: name, Size: info.Size(), Mode: 0o755})
	}
	if err == nil {
		_, err = io.Copy(archive, file)
	}
	return err
}
