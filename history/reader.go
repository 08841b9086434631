package history

import (
	"io"

	"github.com/btjepsen/btjepsen/internal/histparse"
)

// Error says where and why a history cannot be read. Its fields are Line, which
// counts from 1, and Err, the cause.
type Error = histparse.Error

// Reader reads a history line by line, and refuses one that breaks the format.
// Its memory grows with the blocks and the tags, not with the reads.
type Reader struct {
	parser *histparse.Parser
	header Header
	blocks []*Block
}

// NewReader reads the header of a plain, gzip or zstd history. Close the Reader.
func NewReader(in io.Reader) (*Reader, error) {
	r := &Reader{}
	var err error
	r.parser, err = histparse.New(in, func(line []byte) ([]string, error) {
		err := r.header.UnmarshalJSON(line)
		return r.header.Nodes, err
	})
	if err != nil {
		return nil, err
	}
	r.parser.Application = r.header.Application
	return r, nil
}

// Header returns the first line.
func (r *Reader) Header() Header { return r.header }

// Warnings lists what was forgiven. It is complete once Next has returned io.EOF.
func (r *Reader) Warnings() []string { return r.parser.Warnings }

// Close frees the Reader. It does not close the underlying reader.
func (r *Reader) Close() error {
	r.parser.Close()
	return nil
}

// spellings gives each kind of line its type, and its name if it is a mark or event.
var spellings = [...]struct {
	Type
	name string
}{
	histparse.BlockLine: {Type: TypeBlock},
	histparse.Invoke:    {Type: TypeInvoke},
	histparse.OK:        {Type: TypeOK},
	histparse.Fail:      {Type: TypeFail},
	histparse.Info:      {Type: TypeInfo},
	histparse.FaultLine: {Type: TypeFault},
	histparse.Healed:    {TypeMark, Healed},
	histparse.Final:     {TypeMark, Final},
	histparse.Probe:     {TypeMark, Probe},
	histparse.Calm:      {TypeMark, Calm},
	histparse.Quorum:    {TypeMark, Quorum},
	histparse.Steady:    {TypeMark, Steady},
	histparse.Slow:      {TypeMark, Slow},
	histparse.Log:       {TypeMark, Log},
	histparse.Usage:     {TypeMark, Usage},
	histparse.Members:   {TypeMark, Members},
	histparse.Version:   {TypeMark, Version},
	histparse.Send:      {TypeEvent, Send},
	histparse.Receive:   {TypeEvent, Receive},
	histparse.Update:    {TypeEvent, Update},
}

// Next returns the next line, io.EOF after the last, or an *Error. A block line
// that repeats an earlier one is skipped.
func (r *Reader) Next() (Line, error) {
	item, err := r.parser.Next()
	if err != nil {
		return Line{}, err
	}
	spelling := spellings[item.Kind]
	line := Line{Number: int(item.Line), Type: spelling.Type, Time: item.Time}
	switch line.Type {
	case TypeBlock:
		r.addBlock(item.Block)
		r.setBlock(&line, item.Block)
	case TypeInvoke:
		r.setOperation(&line, item.Op)
		err = line.setCall(item)
	case TypeOK, TypeFail, TypeInfo:
		r.setOperation(&line, item.Op)
		r.setBlock(&line, item.Block)
		line.InvokeNumber, line.InvokeTime = int(item.Op.Line), item.Op.Time
		line.Error, line.Dip, line.Unable = string(item.Error), item.Dip, item.Unable
		line.Copy = histparse.Optional[Copy](item.Extra)
		err = line.setQuery(item, &r.parser.Tables)
	case TypeFault:
		f := item.Fault
		line.Fault = &Fault{F: f.F, Nodes: r.parser.Nodes.Of(f.Nodes), Value: f.Value, ID: f.ID, Evidence: f.Evidence}
	case TypeMark:
		if line.Mark = spelling.name; line.Mark == Probe {
			line.Contenders = item.Contenders
			r.setBlock(&line, item.Block)
		} else if line.Mark == Final {
			line.Machine = histparse.Optional[Machine](item.Extra)
		} else if item.Kind >= histparse.Calm {
			o, err := histparse.Value[Observation](item)
			if err != nil {
				return Line{}, err
			}
			o.Nodes, line.Observation = r.parser.Nodes.Of(item.Nodes), &o
		}
	case TypeEvent:
		line.Node, line.F = r.header.Nodes[item.Node], spelling.name
		r.setBlock(&line, item.Block)
	}
	if err != nil {
		return Line{}, err
	}
	return line, nil
}

func (r *Reader) addBlock(index int32) {
	p := r.parser
	b := p.Blocks[index]
	block := &Block{ID: p.BlockIDs.List[index], Score: b.Score.Int(), Tags: p.Tags.Of(p.TagsOf(index)), Invalid: b.Invalid}
	if b.Parent != histparse.None {
		block.Parent = p.BlockIDs.List[b.Parent]
	}
	if b.Origin != histparse.None {
		block.Origin = r.header.Nodes[b.Origin]
	}
	for _, tag := range p.TagsOf(index) {
		if saw, ok := p.Saw[[2]int32{index, tag}]; ok {
			if block.Saw == nil {
				block.Saw = map[string][]string{}
			}
			block.Saw[p.Tags.List[tag]] = p.Tags.Of(saw)
		}
	}
	r.blocks = append(r.blocks, block)
}

func (r *Reader) setBlock(line *Line, index int32) {
	if index != histparse.None {
		line.Block, line.Height = r.blocks[index], int(r.parser.Blocks[index].Height)
	}
}

func (r *Reader) setOperation(line *Line, op histparse.Invocation) {
	line.Process, line.Node, line.F = op.Process, r.header.Nodes[op.Node], Read
	if op.Tag != histparse.None {
		line.F, line.Tag, line.Invalid = Append, r.parser.Tags.List[op.Tag], op.Invalid
		if coin, ok := r.parser.Spends[op.Tag]; ok {
			line.Spends = r.parser.Coins.List[coin]
		}
	}
}
