package intercept

import "encoding/binary"

// stubRoom holds the stubs and the address of the offset.
const stubRoom = 208

// assembly is x86-64 code that will lie at base.
type assembly struct {
	base int
	code []byte
}

func (a *assembly) here() int { return a.base + len(a.code) }

func (a *assembly) emit(code ...byte) { a.code = append(a.code, code...) }

// refer emits an instruction that ends in the distance to a target.
func (a *assembly) refer(target int, opcode ...byte) {
	a.emit(opcode...)
	a.code = binary.LittleEndian.AppendUint32(a.code, uint32(target-a.here()-4))
}

// skip emits a short jump over what body emits.
func (a *assembly) skip(opcode byte, body func()) {
	a.emit(opcode, 0)
	from := len(a.code)
	body()
	a.code[from-1] = byte(len(a.code) - from)
}

// stubs returns functions that call the vDSO's own and add an offset in
// nanoseconds, and where each begins. The offset's address lies at pointer. All
// arguments count from the vDSO's start.
func stubs(base, pointer, clockGettime, gettimeofday int) (code []byte, entries map[string]int) {
	const jz, jnz, call = 0x74, 0x75, 0xe8
	a := &assembly{base: base}
	// shifted takes nanoseconds in rdx and seconds at [rsi], stores the new seconds, and leaves the rest in rdx.
	shifted := func() {
		a.emit(0xb9, 0x00, 0xca, 0x9a, 0x3b) // mov ecx, 1000000000
		a.emit(0x48, 0x8b, 0x06)             // mov rax, [rsi]
		a.emit(0x48, 0x0f, 0xaf, 0xc1)       // imul rax, rcx
		a.emit(0x48, 0x01, 0xd0)             // add rax, rdx
		a.refer(pointer, 0x48, 0x8b, 0x15)   // mov rdx, [pointer]
		a.emit(0x48, 0x03, 0x02)             // add rax, [rdx]
		a.emit(0x31, 0xd2)                   // xor edx, edx
		a.emit(0x48, 0xf7, 0xf1)             // div rcx
		a.emit(0x48, 0x89, 0x06)             // mov [rsi], rax
	}

	entries = map[string]int{"clock_gettime": a.here()}
	a.emit(0x85, 0xff) // test edi, edi: CLOCK_REALTIME
	a.skip(jz, func() {
		a.emit(0x83, 0xff, 0x05) // cmp edi, CLOCK_REALTIME_COARSE
		a.skip(jz, func() {
			a.emit(0x83, 0xff, 0x0b)          // cmp edi, CLOCK_TAI
			a.refer(clockGettime, 0x0f, 0x85) // jne: any other clock is left alone
		})
	})
	a.emit(0x56) // push rsi
	a.refer(clockGettime, call)
	a.emit(0x5e, 0x85, 0xc0) // pop rsi; test eax, eax
	a.skip(jnz, func() {
		a.emit(0x48, 0x8b, 0x56, 0x08) // mov rdx, [rsi+8]
		shifted()
		a.emit(0x48, 0x89, 0x56, 0x08) // mov [rsi+8], rdx
		a.emit(0x31, 0xc0)             // xor eax, eax
	})
	a.emit(0xc3) // ret

	entries["gettimeofday"] = a.here()
	a.emit(0x57) // push rdi
	a.refer(gettimeofday, call)
	a.emit(0x5e, 0x48, 0x85, 0xf6) // pop rsi; test rsi, rsi
	a.skip(jz, func() {
		a.emit(0x48, 0x69, 0x56, 0x08, 0xe8, 0x03, 0x00, 0x00) // imul rdx, [rsi+8], 1000
		shifted()
		a.emit(0x48, 0x69, 0xd2, 0xd3, 0x4d, 0x62, 0x10) // imul rdx, rdx, 274877907
		a.emit(0x48, 0xc1, 0xea, 0x26)                   // shr rdx, 38: together, a division by 1000
		a.emit(0x48, 0x89, 0x56, 0x08)                   // mov [rsi+8], rdx
		a.emit(0x31, 0xc0)                               // xor eax, eax
	})
	a.emit(0xc3) // ret

	entries["time"] = a.here()
	a.emit(0x57, 0x50, 0x50)             // push rdi, and twice more for a timespec
	a.emit(0x31, 0xff, 0x48, 0x89, 0xe6) // xor edi, edi; mov rsi, rsp
	a.refer(entries["clock_gettime"], call)
	a.emit(0x58, 0x5f, 0x5f, 0x48, 0x85, 0xff)      // pop rax; pop rdi; pop rdi; test rdi, rdi
	a.skip(jz, func() { a.emit(0x48, 0x89, 0x07) }) // mov [rdi], rax
	a.emit(0xc3)                                    // ret
	return a.code, entries
}
