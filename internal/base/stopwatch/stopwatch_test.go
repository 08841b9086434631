package stopwatch

import (
	"context"
	"testing"
	"testing/synctest"
	"time"
)

func TestOnlyStarvationSlowsTheWatch(t *testing.T) {
	for share, want := range map[float64]time.Duration{0: 10 * time.Second, 0.5: 10 * time.Second, 0.8: 25 * time.Second, 1: 40 * time.Second} {
		synctest.Test(t, func(t *testing.T) {
			began := time.Now()
			w, stop := Start(func(context.Context) (time.Duration, error) {
				return time.Duration(share * float64(time.Since(began))), nil
			}, func(_ time.Duration, stalled bool) {
				if stalled || share <= starvation {
					t.Error("a stall, or a loss without starvation")
				}
			})
			defer stop()
			ctx, cancel := w.WithTimeout(t.Context(), 10*time.Second)
			defer cancel()
			<-ctx.Done()
			// The last sample is not booked yet.
			if took, seen := time.Since(began), *w.Read().Pressure; took > want || took < want-4*sampleEvery || max(seen-share, share-seen) > 0.01 {
				t.Errorf("at pressure %v, seen as %v: 10s took %s, want %s", share, seen, took, want)
			}
		})
	}
}

func TestNoDeadlineRunsOutInAStall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		// Without its beat, the watch cannot tell a sleep from a stall.
		var told time.Duration
		w := &Watch{last: time.Now(), onLoss: func(d time.Duration, _ bool) { told += d }}
		before := w.Now()
		time.Sleep(7 * time.Second)
		if passed := w.Now().Sub(before); passed != 0 || told != 7*time.Second || w.Read().Stalled != told || w.Read().Pressure != nil {
			t.Errorf("%s passed, %s was told, and the reading is %+v", passed, told, w.Read())
		}
	})
}
