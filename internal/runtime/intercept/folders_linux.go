package intercept

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
)

// mostUnsyncedNames bounds the descriptors, and the removed files, that are held. Older changes count as synced.
const mostUnsyncedNames = 200

// unsyncedNames lists the creations, renames and removals that a power cut can undo. They reach the disk in
// their order, as on a file system with a journal, so a sync of a folder also saves all changes before its last one.
type unsyncedNames []nameUndo

type nameUndo struct {
	kind     hosting.Call
	from, to entry
	// gone is the file that was removed or replaced, or nil.
	gone *os.File
}

// entry is a name in a folder. The folder is held open, since no path leads to it once the node has ended.
type entry struct {
	folder *os.File
	inode  inode
	name   string
}

func openEntry(name string) (e entry, err error) {
	if e.folder, err = os.Open(path.Dir(name)); err != nil {
		return e, err
	}
	var stat unix.Stat_t
	err = unix.Fstat(int(e.folder.Fd()), &stat)
	e.inode, e.name = inodeOf(stat), path.Base(name)
	return e, err
}

func (e entry) path() string { return fmt.Sprintf("/proc/self/fd/%d/%s", e.folder.Fd(), e.name) }

func (e entry) exists() bool {
	_, err := os.Lstat(e.path())
	return err == nil
}

// note takes in a change that is about to be made. One that could not be undone counts as synced, with all before it.
func (u *unsyncedNames) note(c *nameChange) {
	if c.kind == hosting.Truncate {
		return
	}
	undo := nameUndo{kind: c.kind}
	var err error
	undo.from, err = openEntry(c.from)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return // the call will fail
	case err == nil && c.kind == hosting.Remove:
		undo.gone, err = openRegular(c.from)
	case err == nil && c.kind == hosting.Rename:
		if undo.to, err = openEntry(c.to); err == nil && undo.to.exists() {
			undo.gone, err = openRegular(c.to)
		}
	}
	if *u = append(*u, undo); err != nil || c.unusual {
		u.forget(len(*u))
	}
	u.forget(max(0, len(*u)-mostUnsyncedNames))
}

func openRegular(name string) (*os.File, error) {
	if info, err := os.Lstat(name); err != nil || !info.Mode().IsRegular() {
		return nil, errors.Join(errors.ErrUnsupported, err)
	}
	return os.Open(name)
}

// synced takes in the sync of a file or folder.
func (u *unsyncedNames) synced(folder inode) {
	for i, undo := range slices.Backward(*u) {
		if undo.from.inode == folder || undo.to.inode == folder {
			u.forget(i + 1)
			return
		}
	}
}

// forget takes the first n changes for synced.
func (u *unsyncedNames) forget(n int) {
	for _, undo := range (*u)[:n] {
		for _, f := range []*os.File{undo.from.folder, undo.to.folder, undo.gone} {
			_ = f.Close() // it was only read, or is nil
		}
	}
	*u = slices.Delete(*u, 0, n)
}

// undo takes back all but the first few changes, and counts them.
func (u *unsyncedNames) undo(keep int) (count int, err error) {
	for _, change := range slices.Backward((*u)[keep:]) {
		undone, err := change.undo()
		if err != nil {
			return count, fmt.Errorf("undoing the %s of %s: %w", change.kind, change.from.name, err)
		} else if undone {
			count++
		}
	}
	return count, nil
}

// undo looks at what is there, since we see no call end: it may have failed, or been cut off by the kill.
func (n nameUndo) undo() (undone bool, err error) {
	switch there := n.from.exists(); {
	case n.kind == hosting.Create && there:
		if err = os.Remove(n.from.path()); errors.Is(err, unix.ENOTEMPTY) { // it holds a link, which is not followed
			return false, nil
		}
		return true, err
	case n.kind == hosting.Remove && !there:
		return true, n.restore(n.from)
	case n.kind == hosting.Rename && !there && n.to.exists():
		if err = os.Rename(n.to.path(), n.from.path()); err == nil && n.gone != nil {
			err = n.restore(n.to)
		}
		return true, err
	}
	return false, nil
}

// restore copies the file, since one that has lost its last name cannot be given another.
func (n nameUndo) restore(at entry) error {
	info, err := n.gone.Stat()
	if err != nil {
		return err
	}
	file, err := os.OpenFile(at.path(), os.O_WRONLY|os.O_CREATE|os.O_EXCL, info.Mode().Perm())
	if err != nil {
		return err
	}
	_, err = io.Copy(file, n.gone)
	return errors.Join(err, file.Close())
}
