package checker

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/anishathalye/porcupine"
)

// The window has this many operations on each side of those of the witness, and
// so few more appends that Porcupine's search stays instant.
const (
	windowMargin  = 4
	windowAppends = 4
)

// Visualize writes Porcupine's picture of the operations around the witness of
// Linearizable, as one HTML page. The result must be that of this history, and
// have that property violated.
//
// Each read is shown with only the tags of the window. That keeps a linearizable
// history linearizable, so the picture is a proof of its own.
func Visualize(out io.Writer, history io.Reader, r *Result) error {
	rec, err := load(history)
	if err != nil {
		return err
	}
	v := rec.view(max(r.Confirmations, 0))
	var c *counterexample
	if len(v.reads) > 0 {
		c = v.counterexample()
	}
	if c == nil {
		return errors.New("the history shows no violation of linearizability to draw")
	}
	model := windowModel()
	answer, info := porcupine.CheckOperationsVerbose(model, v.window(c), defaultPorcupineTime)
	if answer == porcupine.Ok {
		return errors.New("a linearization of the witness was found by Porcupine: this is a bug in btjepsen; please report it with the history")
	}
	return porcupine.Visualize(model, info, out)
}

// shown is an operation in the picture.
type shown struct {
	append bool
	// tags identifies the tags appended or read, and names lists them for people.
	tags, names string
	text        string
}

// shownList is the state of the list in the picture.
type shownList struct{ tags, names string }

func windowModel() porcupine.Model {
	return porcupine.Model{
		Init: func() any { return shownList{} },
		Step: func(state, input, _ any) (bool, any) {
			list, op := state.(shownList), input.(shown)
			if op.append {
				return true, shownList{list.tags + op.tags, list.names + op.names}
			}
			return list.tags == op.tags, list
		},
		DescribeOperation: func(input, _ any) string { return input.(shown).text },
		DescribeState:     func(state any) string { return "[" + state.(shownList).names + " ]" },
	}
}

// windowMembers returns the operations to draw, in order, and the tags to keep.
func (v *view) windowMembers(c *counterexample) (members, tags []int32) {
	core := c.operations(v.record)
	tags = slices.Clone(c.tags)
	for _, center := range core {
		for i := max(center-windowMargin, 0); i <= center+windowMargin && i < v.ops.len; i++ {
			switch op := v.ops.at(i); {
			case op.judged, op.mayTakeEffect() && slices.Contains(tags, op.arg):
				members = append(members, i)
			case op.mayTakeEffect() && len(tags) < len(c.tags)+windowAppends:
				members, tags = append(members, i), append(tags, op.arg)
			}
		}
	}
	slices.Sort(members)
	return slices.Compact(members), tags
}

func (v *view) window(c *counterexample) (ops []porcupine.Operation) {
	members, tags := v.windowMembers(c)
	// lanes holds the last return in each row of the picture.
	var lanes []int64
	for _, i := range members {
		p := v.ops.at(i).interval()
		p.Input = v.show(i, tags)
		if p.ClientId = slices.IndexFunc(lanes, func(end int64) bool { return end < p.Call }); p.ClientId < 0 {
			p.ClientId, lanes = len(lanes), append(lanes, 0)
		}
		lanes[p.ClientId] = p.Return
		ops = append(ops, p)
	}
	return ops
}

// Porcupine puts descriptions into its page both as text and as HTML, so no
// escaping suits both. These look alike and mean nothing in either.
var inert = strings.NewReplacer("<", "‹", ">", "›", "&", "＆")

func (v *view) show(i int32, window []int32) shown {
	op := v.ops.at(i)
	tags := []int32{op.arg}
	if !op.append {
		tags = slices.DeleteFunc(v.chainTags(v.head(i)), func(tag int32) bool { return !slices.Contains(window, tag) })
		// More than the window has means a duplicate, and this much shows it.
		tags = tags[:min(len(tags), len(window)+1)]
	}
	s := shown{append: op.append}
	for _, tag := range tags {
		s.tags += fmt.Sprintf(" %d", tag)
		s.names += " " + inert.Replace(v.tagName(tag))
	}
	what := "read [" + s.names + " ]"
	if op.append {
		what = "append" + s.names
	}
	s.text = fmt.Sprintf("%s: %s (line %d)", inert.Replace(v.nodeName(op.node)), what, v.point(i).Line)
	return s
}
