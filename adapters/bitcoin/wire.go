package bitcoin

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"math/big"
	"slices"
)

// hash is a double SHA-256 in wire order. RPC calls show it reversed.
type hash [sha256.Size]byte

func hashOf(data []byte) hash {
	first := sha256.Sum256(data)
	return sha256.Sum256(first[:])
}

func (h hash) String() string {
	slices.Reverse(h[:])
	return hex.EncodeToString(h[:])
}

func (h hash) number() *big.Int {
	slices.Reverse(h[:])
	return new(big.Int).SetBytes(h[:])
}

type header struct {
	Version      uint32
	Parent, Root hash
	Time, Bits   uint32
	Nonce        uint32
}

const headerSize = 80

func (h header) encode() []byte {
	out, _ := binary.Append(nil, binary.LittleEndian, h) // cannot fail: the size is fixed
	return out
}

func (h header) id() hash { return hashOf(h.encode()) }

// target expands Bits, a float with a one-byte exponent in base 256.
func (h header) target() *big.Int {
	mantissa, exponent := big.NewInt(int64(h.Bits&0x7fffff)), uint(h.Bits>>24)
	mantissa.Lsh(mantissa, 8*exponent)
	return mantissa.Rsh(mantissa, 24)
}

func (h header) solved() bool { return h.id().number().Cmp(h.target()) <= 0 }

// work is the expected number of hashes that solving the header takes.
func (h header) work() *big.Int {
	space := new(big.Int).Lsh(big.NewInt(1), 256)
	work := space.Div(space, new(big.Int).Add(h.target(), big.NewInt(1)))
	if work.Sign() == 0 {
		return big.NewInt(1) // a score must grow, even under nonsense bits
	}
	return work
}

type outpoint struct {
	tx    hash
	index uint32
}

type input struct {
	spends   outpoint
	script   []byte
	sequence uint32
}

type output struct {
	value  uint64
	script []byte
}

// transaction leaves out witnesses from its fields, as its id does.
type transaction struct {
	version  uint32
	inputs   []input
	outputs  []output
	lockTime uint32
	// witnessed is its whole encoding, if it has witnesses.
	witnessed []byte
}

// signed is the form in which a node takes it.
func (t transaction) signed() []byte {
	if t.witnessed != nil {
		return t.witnessed
	}
	return t.encode()
}

func (t transaction) encode() []byte {
	le := binary.LittleEndian
	out := appendCount(le.AppendUint32(nil, t.version), len(t.inputs))
	for _, in := range t.inputs {
		out = le.AppendUint32(append(out, in.spends.tx[:]...), in.spends.index)
		out = le.AppendUint32(appendScript(out, in.script), in.sequence)
	}
	out = appendCount(out, len(t.outputs))
	for _, o := range t.outputs {
		out = appendScript(le.AppendUint64(out, o.value), o.script)
	}
	return le.AppendUint32(out, t.lockTime)
}

func (t transaction) id() hash { return hashOf(t.encode()) }

type block struct {
	header
	transactions []transaction
}

func (b block) encode() []byte {
	out := appendCount(b.header.encode(), len(b.transactions))
	for _, t := range b.transactions {
		out = append(out, t.signed()...)
	}
	return out
}

func (b block) transactionIDs() []hash {
	ids := make([]hash, len(b.transactions))
	for i, t := range b.transactions {
		ids[i] = t.id()
	}
	return ids
}

func (b block) merkleRoot() hash { return merkleRoot(b.transactionIDs()) }

func merkleRoot(level []hash) hash {
	if len(level) == 0 {
		return hash{}
	}
	for len(level) > 1 {
		var next []hash
		for pair := range slices.Chunk(level, 2) {
			next = append(next, hashOf(slices.Concat(pair[0][:], pair[len(pair)-1][:])))
		}
		level = next
	}
	return level[0]
}

func appendCount(out []byte, n int) []byte {
	switch {
	case n < 0xfd:
		return append(out, byte(n))
	case n <= 0xffff:
		return binary.LittleEndian.AppendUint16(append(out, 0xfd), uint16(n))
	default:
		return binary.LittleEndian.AppendUint32(append(out, 0xfe), uint32(n))
	}
}

func appendScript(out, script []byte) []byte {
	return append(appendCount(out, len(script)), script...)
}

var errMalformed = errors.New("not a block in Bitcoin's encoding")

// decoder yields zeros once it has failed, so callers check once, at the end.
type decoder struct {
	rest   []byte
	failed bool
}

func (d *decoder) take(n int) []byte {
	if d.failed || n > len(d.rest) {
		d.failed = true
		return make([]byte, n)
	}
	out := d.rest[:n]
	d.rest = d.rest[n:]
	return out
}

func (d *decoder) number(size int) uint64 {
	var wide [8]byte
	copy(wide[:], d.take(size))
	return binary.LittleEndian.Uint64(wide[:])
}

// count reads a length. Every item takes a byte at least, which bounds it.
func (d *decoder) count() int {
	n := d.number(1)
	if n >= 0xfd {
		n = d.number(2 << (n - 0xfd))
	}
	if n > uint64(len(d.rest)) {
		d.failed = true
		return 0
	}
	return int(n)
}

func (d *decoder) script() []byte { return d.take(d.count()) }

func (d *decoder) transaction() transaction {
	whole := d.rest
	t := transaction{version: uint32(d.number(4))}
	witnessed := bytes.HasPrefix(d.rest, []byte{0, 1})
	if witnessed {
		d.take(2)
	}
	for n := d.count(); n > 0 && !d.failed; n-- {
		spends := outpoint{hash(d.take(sha256.Size)), uint32(d.number(4))}
		t.inputs = append(t.inputs, input{spends, d.script(), uint32(d.number(4))})
	}
	for n := d.count(); n > 0 && !d.failed; n-- {
		t.outputs = append(t.outputs, output{d.number(8), d.script()})
	}
	if witnessed {
		for range t.inputs {
			for range d.count() {
				d.script()
			}
		}
	}
	if t.lockTime = uint32(d.number(4)); witnessed {
		t.witnessed = whole[:len(whole)-len(d.rest)]
	}
	return t
}

func decodeHeader(raw []byte) (h header, err error) {
	if _, err := binary.Decode(raw, binary.LittleEndian, &h); err != nil {
		return header{}, errMalformed
	}
	return h, nil
}

func decodeBlock(raw []byte) (block, error) {
	h, err := decodeHeader(raw)
	if err != nil {
		return block{}, err
	}
	b, d := block{header: h}, decoder{rest: raw[headerSize:]}
	for n := d.count(); n > 0 && !d.failed; n-- {
		b.transactions = append(b.transactions, d.transaction())
	}
	if d.failed || len(d.rest) > 0 {
		return block{}, errMalformed
	}
	return b, nil
}
