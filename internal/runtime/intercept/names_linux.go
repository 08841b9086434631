package intercept

import (
	"bytes"
	"os"
	"path"
	"runtime"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
)

// nameCall describes a system call that names its file by a path.
type nameCall struct {
	kind hosting.Call
	// at says that each path follows the descriptor of a folder.
	at bool
	// opens says that the flags of open follow the path, and folder that the call is for folders.
	opens, folder bool
}

// nameCalls has those of this architecture by their numbers. Package unix lacks the older ones where they do not exist.
var nameCalls = func() map[uint32]nameCall {
	calls := map[uint32]nameCall{
		unix.SYS_OPENAT:    {kind: hosting.Create, at: true, opens: true},
		unix.SYS_MKDIRAT:   {kind: hosting.Create, at: true, folder: true},
		unix.SYS_RENAMEAT2: {kind: hosting.Rename, at: true},
		unix.SYS_UNLINKAT:  {kind: hosting.Remove, at: true},
		unix.SYS_TRUNCATE:  {kind: hosting.Truncate},
	}
	switch runtime.GOARCH {
	case "amd64":
		const open, rename, mkdir, rmdir, creat, unlink, renameat = 2, 82, 83, 84, 85, 87, 264
		calls[open], calls[creat], calls[mkdir] = nameCall{kind: hosting.Create, opens: true}, nameCall{kind: hosting.Create}, nameCall{kind: hosting.Create, folder: true}
		calls[rename], calls[renameat] = nameCall{kind: hosting.Rename}, nameCall{kind: hosting.Rename, at: true}
		calls[unlink], calls[rmdir] = nameCall{kind: hosting.Remove}, nameCall{kind: hosting.Remove}
	case "arm64":
		const renameat = 38
		calls[renameat] = nameCall{kind: hosting.Rename, at: true}
	}
	return calls
}()

// width is how many arguments one path takes.
func (n nameCall) width() int {
	if n.at {
		return 2
	}
	return 1
}

// nameChange is what a call is about to do to the names on the node's volume.
type nameChange struct {
	kind hosting.Call
	// file is named from the top of the volume. From and to are paths that lead us to it, and to its new name.
	file, from, to string
	// unusual says that it does more than to make, move or remove one name.
	unusual bool
}

// resolveName returns nil for a call that is about another place, or will change nothing.
func resolveName(c *call, n nameCall, dir string) (*nameChange, error) {
	name, err := c.path(n, 0)
	file, onDisk := within(dir, name)
	if err != nil || !onDisk {
		return nil, err
	}
	change := &nameChange{kind: n.kind, file: file, from: c.proc("root%s", name)}
	info, err := os.Lstat(change.from)
	exists, flags := err == nil, int64(unix.O_CREAT|unix.O_TRUNC)
	if n.opens {
		flags = c.args[n.width()]
	}
	switch {
	case n.kind == hosting.Create && !exists && flags&unix.O_CREAT != 0:
	case !exists:
		return nil, nil
	case n.kind == hosting.Create:
		if change.kind = hosting.Truncate; n.folder || !info.Mode().IsRegular() || flags&unix.O_TRUNC == 0 || flags&unix.O_EXCL != 0 {
			return nil, nil
		}
	case n.kind == hosting.Rename:
		to, err := c.path(n, 1)
		if err != nil {
			return nil, err
		}
		_, stays := within(dir, to)
		change.to, change.unusual = c.proc("root%s", to), !stays || c.number == unix.SYS_RENAMEAT2 && c.args[4] != 0
	}
	return change, nil
}

// within names a file from the top of dir, if it is there.
func within(dir, name string) (file string, ok bool) {
	if name == dir {
		return ".", true
	}
	return strings.CutPrefix(name, dir+"/")
}

// path returns the call's i-th one, made absolute.
func (c *call) path(n nameCall, i int) (string, error) {
	last := (i+1)*n.width() - 1
	// The read falls short if the text lies near the end of its mapping.
	text, err := c.memory(c.args[last], unix.PathMax)
	name, _, ended := bytes.Cut(text, []byte{0})
	if !ended || len(name) == 0 {
		return "", err
	} else if name[0] == '/' {
		return path.Clean(string(name)), nil
	}
	folder := c.proc("cwd")
	if n.at && int32(c.args[last-1]) != unix.AT_FDCWD {
		folder = c.proc("fd/%d", int32(c.args[last-1]))
	}
	folder, err = os.Readlink(folder)
	return path.Join(folder, string(name)), err
}
