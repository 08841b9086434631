package histparse

import (
	"encoding/json"
	"maps"
	"slices"

	"github.com/go-faster/jx"
)

func (p *Parser) block() {
	f := &p.fields
	id := f.str(keyID)
	if len(id) == 0 {
		f.want(keyID, "a string that is not empty")
	}
	b := p.blockContent()
	if f.err != nil {
		return
	}
	if known := p.BlockIDs.Find(id); known != None {
		old := p.Blocks[known]
		if old.Parent != b.Parent || old.Score.compare(b.Score) != 0 || old.Invalid != b.Invalid ||
			old.Origin != b.Origin || !slices.Equal(p.TagsOf(known), p.blockTags[b.tagsFrom:]) {
			f.failf("block %s has two contents: line %d gives another", quote(id), old.Line)
		}
		p.blockTags = p.blockTags[:b.tagsFrom]
		return
	}
	switch {
	case b.Parent == None && len(p.Blocks) > 0:
		f.failf("block %s is a second root: only the block of line %d may lack a parent", quote(id), p.Blocks[0].Line)
	case b.Parent != None && b.Score.compare(p.Blocks[b.Parent].Score) <= 0:
		f.failf("the score of block %s does not grow: %s is not above its parent's %s",
			quote(id), Clip(b.Score.String(), maxQuoted), Clip(p.Blocks[b.Parent].Score.String(), maxQuoted))
	}
	p.Blocks = append(p.Blocks, b)
	p.item.Kind, p.item.Time, p.item.Block = BlockLine, 0, p.BlockIDs.add(string(id))
	if p.Application && f.has(keySaw) {
		p.saw(p.item.Block)
	}
}

func (p *Parser) saw(block int32) {
	var saw map[string][]string
	if json.Unmarshal(p.fields.object(keySaw), &saw) != nil {
		p.fields.want(keySaw, "an object with a list of two tags under each tag")
	}
	if p.Saw == nil {
		p.Saw = map[[2]int32][]int32{}
	}
	for _, tag := range slices.Sorted(maps.Keys(saw)) {
		if len(saw[tag]) != 2 {
			p.fields.want(keySaw, "an object with a list of two tags under each tag")
			return
		}
		p.Saw[[2]int32{block, p.tag([]byte(tag))}] = []int32{p.tag([]byte(saw[tag][0])), p.tag([]byte(saw[tag][1]))}
	}
}

// blockContent reads all but the id, and adds the tags to p.blockTags.
func (p *Parser) blockContent() Block {
	f := &p.fields
	b := Block{Parent: None, Origin: None, Line: p.line, Invalid: !f.boolean(keyValid, true)}
	if parent := f.optionalStr(keyParent); len(parent) > 0 {
		b.Parent = p.knownBlock(parent, "parent")
	}
	if origin := f.optionalStr(keyOrigin); len(origin) > 0 {
		b.Origin = p.node(origin)
	}
	if b.Parent != None {
		b.Height = p.Blocks[b.Parent].Height + 1
	}
	switch {
	case f.has(keyScore):
		ok := f.kind[keyScore] == jx.Number || f.kind[keyScore] == jx.String
		if ok {
			b.Score.small, b.Score.wide, ok = parseInteger(f.text[keyScore])
		}
		if !ok {
			f.want(keyScore, "an integer, as a number or a decimal string")
		}
	case b.Parent != None:
		b.Score = p.Blocks[b.Parent].Score.plusOne()
	}
	b.tagsFrom = int32(len(p.blockTags))
	f.eachStr(keyTags, func(tag []byte) { p.blockTags = append(p.blockTags, p.tag(tag)) })
	b.tagsTo = int32(len(p.blockTags))
	return b
}
