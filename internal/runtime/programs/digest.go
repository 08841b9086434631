package programs

import (
	"crypto/sha256"
	"io"
	"io/fs"
	"os"
	"sync"
)

var digests = struct {
	sync.Mutex
	byPath map[string]digest
}{byPath: map[string]digest{}}

type digest struct {
	of  fs.FileInfo
	sum []byte
}

// Digest returns the hash of a file's content. Programs are large, so one that
// has not changed is read only once, however many runs this process makes.
func Digest(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	digests.Lock()
	defer digests.Unlock()
	if old, ok := digests.byPath[path]; ok && os.SameFile(old.of, info) && old.of.Size() == info.Size() && old.of.ModTime().Equal(info.ModTime()) {
		return old.sum, nil
	}
	hash := sha256.New()
	if _, err := io.Copy(hash, file); err != nil {
		return nil, err
	}
	digests.byPath[path] = digest{info, hash.Sum(nil)}
	return digests.byPath[path].sum, nil
}
