package evm

import "slices"

// The opcodes that the contract needs. Every fork since Byzantium has them.
const (
	opStop         = 0x00
	opAdd          = 0x01
	opMul          = 0x02
	opSub          = 0x03
	opLess         = 0x10
	opEqual        = 0x14
	opIsZero       = 0x15
	opCallDataLoad = 0x35
	opCodeCopy     = 0x39
	opMemoryLoad   = 0x51
	opMemoryStore  = 0x52
	opStorageLoad  = 0x54
	opStorageStore = 0x55
	opJump         = 0x56
	opJumpIf       = 0x57
	opCounter      = 0x58
	opJumpTarget   = 0x5b
	opPush2        = 0x61
	opLog1         = 0xa1
	opReturn       = 0xf3
	opRevert       = 0xfd
)

// code is bytecode. Its jumps are relative, so it may stand anywhere.
type code []byte

func number(n int) code { return code{opPush2, byte(n >> 8), byte(n)} }

// op puts the first argument on top of the stack, as the EVM wants it.
func op(opcode byte, arguments ...code) (out code) {
	for _, argument := range slices.Backward(arguments) {
		out = append(out, argument...)
	}
	return append(out, opcode)
}

func when(condition code, statements ...code) code {
	body, skip := slices.Concat(statements...), code{opCounter, opAdd, opJumpIf}
	return slices.Concat(op(opIsZero, condition), number(len(skip)+len(body)), skip, body, code{opJumpTarget})
}

func while(condition code, statements ...code) code {
	loop := func(distance int) code {
		back := slices.Concat(number(distance), code{opCounter, opSub, opJump})
		return slices.Concat(code{opJumpTarget}, when(condition, append(slices.Clip(statements), back)...))
	}
	// The counter is read four bytes before the loop's end.
	return loop(len(loop(0)) - 4)
}
