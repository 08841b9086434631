package intercept

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// A patch turns the kernel's vDSO into one whose wall clock is shifted. Its code
// lies in the unused end, and the symbols are pointed at that code.
//
// Only a tracer may write to the vDSO under PROC_MEM_FORCE_PTRACE, so it is written
// once, at the start of a program. The offset, which changes, lies in writable
// memory: the last word of the first stack, which the kernel leaves unused.
type patch struct {
	original, patched []byte
	// The offset's address is the last word, and the code begins at codeAt.
	codeAt int
}

const wordSize = 8

// ownPatch starts from the sidecar's vDSO, since all 64-bit processes have the same.
var ownPatch = sync.OnceValues(func() (*patch, error) {
	if runtime.GOARCH != "amd64" {
		return nil, fmt.Errorf("clocks can be shifted on amd64 only, not on %s", runtime.GOARCH)
	}
	v, err := openVDSO(os.Getpid())
	if err != nil || v == nil {
		return nil, errors.Join(errors.New("the kernel's vDSO cannot be read"), err)
	}
	defer v.Close()
	return newPatch(v.image)
})

func newPatch(image []byte) (*patch, error) {
	file, err := elf.NewFile(bytes.NewReader(image))
	if err != nil {
		return nil, err
	}
	symbols, err := file.DynamicSymbols()
	if err != nil {
		return nil, err
	}
	originals := map[string]int{}
	for _, symbol := range symbols {
		originals[symbol.Name] = int(symbol.Value)
	}
	p := &patch{original: image, patched: slices.Clone(image), codeAt: len(image) - stubRoom}
	inTheWay := func(segment *elf.Prog) bool {
		return segment.Vaddr != segment.Off || int(segment.Off+segment.Memsz) > p.codeAt
	}
	if originals["clock_gettime"] == 0 || originals["gettimeofday"] == 0 || slices.ContainsFunc(file.Progs, inTheWay) {
		return nil, errors.New("the kernel's vDSO has no room for a shifted clock")
	}
	code, entries := stubs(p.codeAt, p.pointerAt(), originals["clock_gettime"], originals["gettimeofday"])
	copy(p.patched[p.codeAt:], code)
	const valueAt = 8
	table := int(file.SectionByType(elf.SHT_DYNSYM).Offset)
	for i, symbol := range symbols { // the table's first entry is not among them
		if entry, ok := entries[strings.TrimPrefix(symbol.Name, "__vdso_")]; ok {
			binary.LittleEndian.PutUint64(p.patched[table+(i+1)*elf.Sym64Size+valueAt:], uint64(entry))
		}
	}
	return p, nil
}

func (p *patch) pointerAt() int { return len(p.original) - wordSize }

func word(value int64) []byte { return binary.LittleEndian.AppendUint64(nil, uint64(value)) }

// apply patches a process that the calling thread traces, and that stands before its first instruction.
func (p *patch) apply(pid int, offset time.Duration) error {
	v, err := openVDSO(pid)
	if err != nil || v == nil {
		return err
	}
	defer v.Close()
	if !bytes.Equal(v.image, p.original) {
		return errors.New("a program of the node has another vDSO, as a 32-bit one does")
	}
	offsetAt := v.stackEnd - wordSize
	if _, err := v.WriteAt(word(int64(offset)), offsetAt); err != nil {
		return unlessGone(err)
	}
	image := slices.Concat(p.patched[:p.pointerAt()], word(offsetAt))
	for at := 0; at < len(image); at += wordSize {
		if next := image[at : at+wordSize]; !bytes.Equal(next, p.original[at:at+wordSize]) {
			if _, err := unix.PtracePokeData(pid, uintptr(v.address)+uintptr(at), next); unlessGone(err) != nil {
				return fmt.Errorf("the kernel does not let a process's vDSO be written: %w", err)
			}
		}
	}
	return nil
}

// shift sets the offset of a process, if it is patched, and reports whether that changed anything.
func (p *patch) shift(pid int, offset time.Duration) (changed bool, err error) {
	v, err := openVDSO(pid)
	if errors.Is(err, fs.ErrPermission) {
		return false, nil // we cannot have patched it, as with the engine's own starter of a container
	} else if err != nil || v == nil {
		return false, err
	}
	defer v.Close()
	pointer, patched := bytes.CutPrefix(v.image, p.patched[:p.pointerAt()])
	if !patched {
		return false, nil
	}
	offsetAt, now := int64(binary.LittleEndian.Uint64(pointer)), make([]byte, wordSize)
	if _, err := v.ReadAt(now, offsetAt); err != nil || bytes.Equal(now, word(int64(offset))) {
		return false, unlessGone(err)
	}
	_, err = v.WriteAt(word(int64(offset)), offsetAt)
	return true, unlessGone(err)
}

// vdso is that of one process, whose whole memory is the file.
type vdso struct {
	*os.File
	address, stackEnd int64
	image             []byte
}

// unlessGone drops an error that only says that the process has ended.
func unlessGone(err error) error {
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, unix.ESRCH) || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return nil
	}
	return err
}

// openVDSO returns nil for a process that has none, or has ended.
func openVDSO(pid int) (*vdso, error) {
	// The memory is opened first. It stays that of this program, even if the process starts another.
	memory, err := os.OpenFile(fmt.Sprintf("/proc/%d/mem", pid), os.O_RDWR, 0)
	if err != nil {
		return nil, unlessGone(err)
	}
	regions, err := os.ReadFile(fmt.Sprintf("/proc/%d/maps", pid))
	v := &vdso{File: memory}
	for line := range strings.Lines(string(regions)) {
		var from, to int64
		switch _, unreadable := fmt.Sscanf(line, "%x-%x", &from, &to); {
		case unreadable != nil:
		case strings.HasSuffix(line, "[vdso]\n"):
			v.address, v.image = from, make([]byte, to-from)
		case strings.HasSuffix(line, "[stack]\n"):
			v.stackEnd = to
		}
	}
	if v.image != nil {
		if _, err = memory.ReadAt(v.image, v.address); err == nil {
			return v, nil
		} else if errors.Is(err, unix.EIO) {
			err = nil // the address is that of the next program
		}
	}
	_ = memory.Close() // nothing was written
	return nil, unlessGone(err)
}
