package histparse

import (
	"fmt"

	"github.com/btjepsen/btjepsen/app"
)

// ReadCall decodes the Call of an item that has one.
func ReadCall(item *Item, call *app.Call) error {
	err := call.UnmarshalJSON(item.Call)
	if err == nil {
		err = call.Validate()
	}
	return wrongForm(item, "call", err)
}

// ReadQuery decodes the Query and Answer of an item that has them, and returns the block that they are about.
func ReadQuery(item *Item, tables *Tables, q *app.Query, a *app.Answer) (block int32, err error) {
	if err := q.UnmarshalJSON(item.Query); err != nil {
		return None, wrongForm(item, "query", err)
	} else if err := a.UnmarshalJSON(item.Answer); err != nil {
		return None, wrongForm(item, "answer", err)
	} else if block = tables.BlockIDs.Find([]byte(q.Block)); block == None {
		return None, &Error{int(item.Line), fmt.Errorf("unknown block %s in the query: no block line before this one has that id", quote([]byte(q.Block)))}
	}
	return block, wrongForm(item, "query", q.Validate(*a))
}

func wrongForm(item *Item, field string, err error) error {
	if err == nil {
		return nil
	}
	return &Error{int(item.Line), fmt.Errorf("the %q has the wrong form (%w); %s", field, err, formatHint)}
}
