package shim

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
// and the offset lie in the unused end, and the symbols are pointed at that code.
type patch struct {
	original, patched []byte
	// The offset is the last eight bytes, and the code begins at codeAt.
	codeAt int
}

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
	code, entries := stubs(p.codeAt, p.offsetAt(), originals["clock_gettime"], originals["gettimeofday"])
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

func (p *patch) offsetAt() int { return len(p.original) - 8 }

func encode(offset time.Duration) []byte {
	return binary.LittleEndian.AppendUint64(nil, uint64(offset))
}

// apply patches a process that stands still.
func (p *patch) apply(pid int, offset time.Duration) error {
	v, err := openVDSO(pid)
	if err != nil || v == nil {
		return err
	}
	defer v.Close()
	if !bytes.Equal(v.image, p.original) {
		return errors.New("a program of the node has another vDSO, as a 32-bit one does")
	}
	return v.write(0, slices.Concat(p.patched[:p.offsetAt()], encode(offset)))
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
	if !bytes.HasPrefix(v.image, p.patched[:p.offsetAt()]) || bytes.HasSuffix(v.image, encode(offset)) {
		return false, nil
	}
	return true, v.write(p.offsetAt(), encode(offset))
}

// vdso is that of one process. A write gives the process its own copy of the page.
type vdso struct {
	*os.File
	address int64
	image   []byte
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
	for line := range strings.Lines(string(regions)) {
		var from, to int64
		if _, unreadable := fmt.Sscanf(line, "%x-%x", &from, &to); unreadable == nil && strings.HasSuffix(line, "[vdso]\n") {
			v := &vdso{memory, from, make([]byte, to-from)}
			if _, err = memory.ReadAt(v.image, from); err == nil {
				return v, nil
			} else if errors.Is(err, unix.EIO) {
				err = nil // the address is that of the next program
			}
		}
	}
	_ = memory.Close() // nothing was written
	return nil, unlessGone(err)
}

func (v *vdso) write(at int, data []byte) error {
	if _, err := v.WriteAt(data, v.address+int64(at)); unlessGone(err) != nil {
		return fmt.Errorf("the kernel does not let a process's vDSO be written: %w", err)
	}
	return nil
}
