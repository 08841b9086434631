package leader

import (
	"context"
	"testing"
	"testing/synctest"
)

func TestAsk(t *testing.T) {
	frozen := Opinion{Leader: "frozen", Height: 99}
	for name, c := range map[string]struct {
		opinions []Opinion
		want     string
	}{
		"the longest chain beats the many": {[]Opinion{{"a", 3}, {"a", 3}, {"b", 4}}, "b"},
		"the many break a tie":             {[]Opinion{{"a", 0}, {"b", 0}, {"b", 0}}, "b"},
		"followers need not know":          {[]Opinion{{"", 9}, {"a", 8}}, "a"},
		"a frozen node is not waited for":  {[]Opinion{frozen, {"b", 1}}, "b"},
		"nobody knows":                     {[]Opinion{{}, frozen}, ""},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				got, err := Ask(t.Context(), len(c.opinions), func(ctx context.Context, i int) (Opinion, error) {
					if c.opinions[i] == frozen {
						<-ctx.Done()
						return frozen, ctx.Err()
					}
					return c.opinions[i], nil
				})
				if got != c.want || (err != nil) != (c.want == "") {
					t.Errorf("got %q, %v; want %q", got, err, c.want)
				}
			})
		})
	}
}
