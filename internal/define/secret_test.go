package define

import (
	"fmt"
	"io"
	"os/exec"
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/internal/base/redact"
)

// A client may print its settings anywhere, at any length.
func TestNoPartOfASecretIsLeftOfWhatAClientPrints(t *testing.T) {
	if _, err := exec.LookPath("sh"); err != nil {
		t.Skip(err)
	}
	const secret = "made0up0value0aaaabbbbccccddddeeeeffff0000111122223333444455556666"
	t.Setenv("TOY_KEY", secret)
	for _, length := range []int{150, 960, 4060} {
		for _, script := range []string{`echo "$PAD$KEY"; read x; read x`, `echo "$KEY$PAD" >&2`, `printf "$PAD$KEY" >&2`} {
			s := parse(t, fmt.Sprintf(`
claim: sc
node: {command: [n]}
client: {type: exec, port: 1, command: [sh, -c, %q], env: {KEY: '{{env "TOY_KEY"}}', PAD: %s}}`, script, strings.Repeat("x", length)))
			system, err := New(s)
			if err != nil {
				t.Fatal(err)
			}
			d, err := plan(s, host{}, nil)
			if err != nil {
				t.Fatal(err)
			}
			client, err := d.Client("n1")
			if err != nil {
				t.Fatal(err)
			}
			_, err = client.Head(t.Context())
			_ = client.(io.Closer).Close()
			text := system.(interface{ Secrets() redact.Secrets }).Secrets().Error(err).Error()
			if !strings.Contains(text, "xxxx") || strings.Contains(text, "made0") || strings.Contains(text, "6666") {
				t.Errorf("%s, after %d bytes: %s", script, length, text)
			}
		}
	}
}
