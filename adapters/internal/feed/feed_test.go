package feed

import (
	"context"
	"errors"
	"io"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/cluster"
)

func TestAFeedAnswersOnlyForWhatItHasFollowed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		events, latest := make(chan []Event), 4
		f := &Feed{Open: func(context.Context) (Stream, error) {
			return Stream{After: latest, Close: func() {}, Next: func() ([]Event, error) {
				if next := <-events; next != nil {
					return next, nil
				}
				return nil, io.EOF
			}}, nil
		}}
		if _, err := f.Between(t.Context(), 4, 9, nil); !errors.Is(err, cluster.ErrPruned) {
			t.Errorf("below its start: %v", err)
		}
		orphan, winner, other := app.Entry{Height: 5, Block: "a", Tag: "t"}, app.Entry{Height: 5, Block: "b", Tag: "t"}, app.Entry{Height: 6, Block: "c", Tag: "u"}
		events <- []Event{{Entry: orphan}, {Entry: orphan}, {Entry: winner}, {Entry: winner}, {Entry: orphan, Removed: true}, {Entry: other, Topic: 1}}
		synctest.Wait()
		for topic, want := range map[*int][]app.Entry{nil: {winner, other}, new(1): {other}} {
			if a, err := f.Between(t.Context(), 5, 9, topic); err != nil || !slices.Equal(a.Entries, want) {
				t.Errorf("got %v, %v, want %v", a.Entries, err, want)
			}
		}
		events <- nil
		synctest.Wait()
		latest = 8
		if _, err := f.Between(t.Context(), 5, 9, nil); !errors.Is(err, cluster.ErrPruned) {
			t.Errorf("across a break: %v", err)
		}
		events <- nil
	})
}
