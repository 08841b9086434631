package reports

import (
	"strings"
	"testing"
)

// doubleSpend buries one payment under three blocks on the side that loses.
func doubleSpend(s *story) {
	pay := func(name string, nodes ...int) {
		tag, id := quote(name+s.suffix), name+"-block"+s.suffix
		s.line(`"invoke","time":%d,"process":9,"node":%s,"f":"append","value":%s,"spends":%s`, s.tick(), quote(s.nodes[nodes[0]]), tag, quote("coin"+s.suffix))
		s.line(`"block","id":%s,"parent":%s,"tags":[%s]`, quote(id), quote(s.heads[nodes[0]]), tag)
		s.line(`"ok","time":%d,"process":9`, s.tick())
		for _, node := range nodes {
			s.heads[node] = id
		}
	}
	s.grow(0, 1)
	pay("shop", 0, 1)
	pay("self", 2, 3, 4)
	for range 3 {
		s.grow(0, 1)
		s.grow(2, 3, 4)
		s.grow(2, 3, 4)
	}
	s.read(1)
	s.mark("healed")
	s.grow(2, 0, 1, 3, 4)
	s.mark("final")
	s.read(1)
}

func TestTheDeepestDoubleSpendIsShown(t *testing.T) {
	for _, suffix := range []string{"", hostile} {
		history, r := tell(t, t.TempDir(), suffix, doubleSpend)
		contains(t, text(t, r), "Double spends 1 of 1 succeeded; a payment was replaced after 3 confirmations")
		var page strings.Builder
		must(t, HTML(&page, history, r, Options{}))
		contains(t, page.String(), "<b>3 confirmations</b> before it was replaced", "waited for 4 blocks", "Two payments with one coin, and the blocks")
		lacks(t, page.String(), "<img src=//x")
	}
}
