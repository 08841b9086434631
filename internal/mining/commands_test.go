package mining

import (
	"errors"
	"maps"
	"math/big"
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/cluster"
)

func TestFates(t *testing.T) {
	ours := map[string]bool{"a": false, "b": false, "c": false, "append": true}
	list := strings.Fields
	for _, c := range []struct {
		reorg   cluster.Reorg
		want    map[string]Fate
		refusal string
	}{
		{want: map[string]Fate{}},
		{reorg: cluster.Reorg{Drop: list("A"), Replace: list("b")}, want: map[string]Fate{"a": Drop, "b": Replace}},
		{reorg: cluster.Reorg{Drop: list("all"), Keep: list("a"), Replace: list("b")}, want: map[string]Fate{"a": Keep, "b": Replace, "c": Drop}},
		{reorg: cluster.Reorg{Drop: list("d"), Depth: 3}, refusal: "in none of the last 3 blocks"},
		{reorg: cluster.Reorg{Drop: list("a"), Keep: list("a")}, refusal: "two fates"},
		{reorg: cluster.Reorg{Replace: list("append")}, refusal: "always kept"},
	} {
		got, err := Fates(c.reorg, ours)
		if c.refusal != "" && (!errors.Is(err, cluster.ErrRefused) || !strings.Contains(err.Error(), c.refusal)) || !maps.Equal(got, c.want) {
			t.Errorf("%+v: got %v, %v", c.reorg, got, err)
		}
	}
}

func TestUnits(t *testing.T) {
	if units, err := Units(big.NewRat(3, 2), 8); err != nil || units.Int64() != 150_000_000 {
		t.Errorf("got %v, %v", units, err)
	}
	if _, err := Units(big.NewRat(1, 1_000_000_000), 8); !errors.Is(err, cluster.ErrRefused) {
		t.Errorf("a tenth of the least unit: %v", err)
	}
}
