package programs

import (
	"bytes"
	"crypto/sha256"
	"os"
	"path/filepath"
	"testing"
	"time"
)

func TestAProgramThatIsBuiltAgainGetsANewDigest(t *testing.T) {
	path := filepath.Join(t.TempDir(), "node")
	for i, content := range []string{"one", "two"} {
		built := time.Unix(int64(i+1), 0)
		if os.WriteFile(path, []byte(content), 0o600) != nil || os.Chtimes(path, built, built) != nil {
			t.Fatal("cannot write the program")
		}
		for range 2 {
			want := sha256.Sum256([]byte(content))
			if got, err := Digest(path); err != nil || !bytes.Equal(got, want[:]) {
				t.Errorf("%s: got %x, %v", content, got, err)
			}
		}
	}
}
