package checker

import "slices"

// OracleKind is a kind of token oracle.
type OracleKind string

// The kinds of oracle.
const (
	// Frugal says that no more than K of the contenders won.
	Frugal OracleKind = "frugal"
	// Prodigal says that everyone who tried won.
	Prodigal OracleKind = "prodigal"
	// Forking says that there were forks, and no probe that settles whether they have a bound.
	Forking OracleKind = "forking"
)

// Oracle is the token oracle that the block tree is evidence of.
type Oracle struct {
	Kind OracleKind `json:"kind"`
	// K is the largest number of valid children of one block, at least 1.
	K int `json:"k"`
	// Contenders is the largest number in a probe mark, or 0 without one.
	Contenders int `json:"contenders,omitempty"`
	// Block has K children. It is empty when K is 1.
	Block string `json:"block,omitempty"`
	// Measured says that some probe had a winner. Without one, a low K only says
	// that no wider fork was seen.
	Measured bool `json:"measured"`
	// Winners made a block, Among so many contenders, in the probe that had the most.
	Winners int `json:"winners,omitempty"`
	Among   int `json:"among,omitempty"`
}

// Probe is one attempt to force a fork.
type Probe struct {
	Line       int `json:"line"`
	Contenders int `json:"contenders"`
	// Block is the one that the contenders stood on, if the mark names it.
	Block string `json:"block,omitempty"`
	// Winners counts that block's valid children, and is 0 if none came while the
	// cut held: after it, any chain goes on. Without a Block, it counts the most
	// blocks on one parent that came while the cut held.
	Winners int `json:"winners"`
}

// Join returns the oracle that two histories of one system are evidence of.
// The zero Oracle stands for no history.
func (o Oracle) Join(other Oracle) Oracle {
	// Everyone won only if that was so in a probe as large as any.
	all := max(o.Contenders, other.Contenders)
	allWon := o.Kind == Prodigal && o.Contenders == all || other.Kind == Prodigal && other.Contenders == all
	o.K, o.Contenders, o.Block = max(o.K, other.K), all, ""
	o.keepBest(other.Winners, other.Among)
	o.setKind(allWon)
	return o
}

func (o *Oracle) keepBest(winners, among int) {
	if winners > o.Winners || winners == o.Winners && winners > 0 && among > o.Among {
		o.Measured, o.Winners, o.Among = true, winners, among
	}
}

func (o *Oracle) setKind(allWon bool) {
	switch {
	case o.K <= 1 || o.K < o.Contenders:
		o.Kind = Frugal
	case o.Contenders > 0 && allWon:
		o.Kind = Prodigal
	default:
		o.Kind = Forking
	}
}

// probe is a probe mark. Its cut lasts until the line end.
type probe struct {
	line, end  int32
	contenders int
	// block is none if the mark names none.
	block int32
}

// endProbe takes note of a line that ends any cut.
func (rec *record) endProbe(line int32) {
	if last := len(rec.probes) - 1; last >= 0 {
		rec.probes[last].end = min(rec.probes[last].end, line)
	}
}

// oracle also returns the probes, and the number of blocks with several valid children.
func (rec *record) oracle() (o Oracle, probes []Probe, forks int) {
	o.K = 1
	children := make([]int32, len(rec.Blocks))
	for i := range rec.Blocks {
		b := &rec.Blocks[i]
		if b.Parent == none || b.Invalid {
			continue
		}
		children[b.Parent]++
		n := int(children[b.Parent])
		if n == 2 {
			forks++
		}
		if n > o.K {
			o.K, o.Block = n, rec.BlockIDs.List[b.Parent]
		}
	}
	next := 0
	for _, p := range rec.probes {
		// Blocks and cuts both stand in the order of their lines, so one pass serves all.
		during := map[int32]int{}
		for ; next < len(rec.Blocks) && rec.Blocks[next].Line < p.end; next++ {
			if b := &rec.Blocks[next]; b.Line > p.line && b.Parent != none && !b.Invalid {
				during[b.Parent]++
			}
		}
		shown := Probe{Line: int(p.line), Contenders: p.contenders}
		if p.block == none {
			for _, n := range during {
				shown.Winners = max(shown.Winners, n)
			}
		} else if shown.Block = rec.BlockIDs.List[p.block]; during[p.block] > 0 {
			shown.Winners = int(children[p.block])
		}
		o.Contenders = max(o.Contenders, p.contenders)
		if p.contenders > 0 {
			o.keepBest(shown.Winners, p.contenders)
		}
		if len(probes) < MaxListed {
			probes = append(probes, shown)
		}
	}
	o.setKind(slices.ContainsFunc(rec.probes, func(p probe) bool {
		if p.block == none {
			return p.contenders == o.Contenders
		}
		return int(children[p.block]) >= o.Contenders
	}))
	return o, probes, forks
}
