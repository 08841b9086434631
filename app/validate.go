package app

import (
	"fmt"
	"slices"
)

// Validate says why the query, or the answer to it, has a form that cannot be judged.
func (q Query) Validate(a Answer) error {
	switch {
	case !slices.Contains(kinds, q.Kind):
		return fmt.Errorf("unknown query %.40q: choose one of %v", q.Kind, kinds)
	case !slices.Contains([]Lack{"", Pruned, Indexing, Unsupported, Hung, Errored}, a.Lack):
		return fmt.Errorf("unknown lack %.40q: choose pruned, indexing, unsupported, hung or error", a.Lack)
	case q.From < 0 || q.Kind == Values && (q.To <= q.From || q.To > Slots):
		return fmt.Errorf("the query's range from %d up to %d is empty, or out of bounds", q.From, q.To)
	case q.Kind == Transaction && q.Tag == "":
		return fmt.Errorf("a query for a %s needs a tag", q.Kind)
	case a.Lack != "":
		return nil
	case q.Kind == Values && len(a.Values) != q.To-q.From:
		return fmt.Errorf("the answer has %d values for %d slots", len(a.Values), q.To-q.From)
	case q.Kind == State && a.State == "":
		return fmt.Errorf("the answer has no %s", q.Kind)
	}
	for _, e := range a.Entries {
		if !slices.Contains([]Outcome{"", Succeeded, Failed, Conflicted}, e.Outcome) {
			return fmt.Errorf("unknown outcome %.40q: choose succeeded, failed or conflicted", e.Outcome)
		}
	}
	return nil
}
