package app

import (
	"github.com/go-faster/jx"
)

// A history has one of these values on many of its lines, and the standard library would take longer to read them than the checker takes for all else.

// object visits the fields that are not null.
func object(d *jx.Decoder, field func(key []byte) error) error {
	return d.ObjBytes(func(d *jx.Decoder, key []byte) error {
		if d.Next() == jx.Null {
			return d.Null()
		}
		return field(key)
	})
}

// word reads a string, and allocates nothing for one that is known.
func word[T ~string](d *jx.Decoder, known ...T) (T, error) {
	text, err := d.StrBytes()
	for _, w := range known {
		if string(w) == string(text) {
			return w, err
		}
	}
	return T(text), err
}

// UnmarshalJSON implements json.Unmarshaler.
func (c *Call) UnmarshalJSON(text []byte) error {
	d := jx.GetDecoder()
	defer jx.PutDecoder(d)
	d.ResetBytes(text)
	return object(d, func(key []byte) (err error) {
		switch string(key) {
		case "op":
			c.Op, err = word(d, Transfer, Store, Open)
		case "from":
			c.From, err = d.Int()
		case "to":
			c.To, err = d.Int()
		case "value":
			c.Value, err = d.Int64()
		case "revert":
			c.Revert, err = d.Bool()
		case "padding":
			c.Padding, err = d.Int()
		default:
			err = d.Skip()
		}
		return err
	})
}

var kinds = Kinds()

// UnmarshalJSON implements json.Unmarshaler.
func (q *Query) UnmarshalJSON(text []byte) error {
	d := jx.GetDecoder()
	defer jx.PutDecoder(d)
	d.ResetBytes(text)
	return object(d, func(key []byte) (err error) {
		switch string(key) {
		case "kind":
			q.Kind, err = word(d, kinds...)
		case "block":
			q.Block, err = d.Str()
		case "from":
			q.From, err = d.Int()
		case "to":
			q.To, err = d.Int()
		case "topic":
			q.Topic = new(int)
			*q.Topic, err = d.Int()
		case "tag":
			q.Tag, err = d.Str()
		default:
			err = d.Skip()
		}
		return err
	})
}

// UnmarshalJSON implements json.Unmarshaler.
func (a *Answer) UnmarshalJSON(text []byte) error {
	d := jx.GetDecoder()
	defer jx.PutDecoder(d)
	d.ResetBytes(text)
	return object(d, func(key []byte) (err error) {
		switch string(key) {
		case "method":
			a.Method, err = d.Str()
		case "state":
			a.State, err = d.Str()
		case "values":
			a.Values, err = list(d, Accounts, func(v *int64) (err error) { *v, err = d.Int64(); return err })
		case "entries":
			a.Entries, err = list(d, 1, func(e *Entry) error { return e.decode(d) })
		case "heights":
			a.Heights, err = list(d, 1, func(h *NamedHeight) error { return h.decode(d) })
		case "lack":
			a.Lack, err = word(d, Pruned, Errored)
		case "error":
			a.Error, err = d.Str()
		default:
			err = d.Skip()
		}
		return err
	})
}

func list[T any](d *jx.Decoder, usual int, item func(*T) error) ([]T, error) {
	items := make([]T, 0, usual)
	err := d.Arr(func(*jx.Decoder) error {
		var zero T
		items = append(items, zero)
		return item(&items[len(items)-1])
	})
	return items, err
}

func (e *Entry) decode(d *jx.Decoder) error {
	return object(d, func(key []byte) (err error) {
		switch string(key) {
		case "height":
			e.Height, err = d.Int()
		case "block":
			e.Block, err = d.Str()
		case "tag":
			e.Tag, err = d.Str()
		case "outcome":
			e.Outcome, err = word(d, Succeeded, Failed, Conflicted)
		case "no_event":
			e.NoEvent, err = d.Bool()
		default:
			err = d.Skip()
		}
		return err
	})
}

func (h *NamedHeight) decode(d *jx.Decoder) error {
	return object(d, func(key []byte) (err error) {
		switch string(key) {
		case "name":
			h.Name, err = d.Str()
		case "height":
			h.Height, err = d.Int()
		default:
			err = d.Skip()
		}
		return err
	})
}
