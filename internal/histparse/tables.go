package histparse

import (
	"cmp"
	"math"
	"math/big"
	"slices"
)

// None stands for no block, node, tag or operation.
const None = -1

// Names numbers strings in the order of their first appearance.
type Names struct {
	List  []string
	index map[string]int32
}

// Of returns the names that have these numbers.
func (n *Names) Of(numbers []int32) (names []string) {
	for _, i := range numbers {
		names = append(names, n.List[i])
	}
	return names
}

// Find returns the number of a name, or None.
func (n *Names) Find(name []byte) int32 {
	if i, ok := n.index[string(name)]; ok {
		return i
	}
	return None
}

func (n *Names) add(name string) int32 {
	if n.index == nil {
		n.index = map[string]int32{}
	}
	i := int32(len(n.List))
	n.List, n.index[name] = append(n.List, name), i
	return i
}

// Block is a block with its names replaced by numbers. A parent's number is
// lower than its children's, and the root's is 0.
type Block struct {
	Score          Score
	Parent, Height int32
	Origin, Line   int32
	tagsFrom       int32
	tagsTo         int32
	Invalid        bool
}

// Tables hold what a history has defined so far.
type Tables struct {
	Nodes, BlockIDs, Tags Names
	Blocks                []Block
	// Appender is the operation that appends each tag, or None.
	Appender []int32
	// Spends maps the tag of an append that has rivals to its number in Coins.
	Spends map[int32]int32
	Coins  Names
	// Saw has, by block and tag, the tags of the calls whose writes a transfer read.
	Saw       map[[2]int32][]int32
	blockTags []int32
}

// TagsOf returns the tags that a block commits.
func (t *Tables) TagsOf(block int32) []int32 {
	return t.blockTags[t.Blocks[block].tagsFrom:t.Blocks[block].tagsTo]
}

// Place counts the tags of all earlier blocks, and so numbers those of this one.
func (t *Tables) Place(block int32) int32 { return t.Blocks[block].tagsFrom }

// Places counts the tags of all blocks.
func (t *Tables) Places() int { return len(t.blockTags) }

func (t *Tables) tag(name []byte) int32 {
	if i := t.Tags.Find(name); i != None {
		return i
	}
	t.Appender = append(t.Appender, None)
	return t.Tags.add(string(name))
}

func (t *Tables) spend(tag int32, name []byte) {
	coin := t.Coins.Find(name)
	if coin == None {
		coin = t.Coins.add(string(name))
	}
	if t.Spends == nil {
		t.Spends = map[int32]int32{}
	}
	t.Spends[tag] = coin
}

// ScoreRanks returns for each block a number that compares as its score does.
func (t *Tables) ScoreRanks() []int64 {
	ranks := make([]int64, len(t.Blocks))
	wide := false
	for i := range t.Blocks {
		ranks[i] = t.Blocks[i].Score.small
		wide = wide || t.Blocks[i].Score.wide != nil
	}
	if !wide {
		return ranks
	}
	order := make([]int32, len(t.Blocks))
	for i := range order {
		order[i] = int32(i)
	}
	compare := func(a, b int32) int { return t.Blocks[a].Score.compare(t.Blocks[b].Score) }
	slices.SortFunc(order, compare)
	var rank int64
	for i, block := range order {
		if i > 0 && compare(order[i-1], block) != 0 {
			rank++
		}
		ranks[block] = rank
	}
	return ranks
}

// Score is an integer of any size that allocates only beyond 64 bits.
type Score struct {
	small int64
	wide  *big.Int
}

// Int returns the score as a new number.
func (s Score) Int() *big.Int {
	if s.wide != nil {
		return new(big.Int).Set(s.wide)
	}
	return big.NewInt(s.small)
}

func (s Score) String() string { return s.Int().String() }

func (s Score) compare(other Score) int {
	switch {
	case s.wide != nil && other.wide != nil:
		return s.wide.Cmp(other.wide)
	case s.wide != nil:
		return s.wide.Sign()
	case other.wide != nil:
		return -other.wide.Sign()
	default:
		return cmp.Compare(s.small, other.small)
	}
}

func (s Score) plusOne() Score {
	if s.wide == nil && s.small < math.MaxInt64 {
		return Score{small: s.small + 1}
	}
	n := s.Int()
	if n.Add(n, big.NewInt(1)).IsInt64() {
		return Score{small: n.Int64()}
	}
	return Score{wide: n}
}
