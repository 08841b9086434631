package injector

import (
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/nemesis"
)

func TestEveryFaultOfTheTableHasAHandler(t *testing.T) {
	for _, kind := range nemesis.Kinds() {
		if handlerFor(nemesis.Fault{Kind: kind}) == nil {
			t.Errorf("%s has none", kind)
		}
	}
}

func TestTheHistoryHasEverySettingThatAFaultTakes(t *testing.T) {
	for want, f := range map[string]nemesis.Fault{
		`{"delay":"1s","jitter":"5ms"}`:            {Kind: nemesis.Delay, Delay: time.Second, Jitter: 5 * time.Millisecond},
		`{"delay":"200ms","share":0.3}`:            {Kind: nemesis.MessageDelay},
		`{"nth":3}`:                                {Kind: nemesis.MessageDropOne, Nth: 3},
		`{"channel":"p2p","groups":[["a"],["b"]]}`: {Kind: nemesis.Partition, Channel: "p2p", Groups: [][]string{{"a"}, {"b"}}},
		`[["a"],["b"]]`:                            {Kind: nemesis.Partition, Groups: [][]string{{"a"}, {"b"}}},
		`{"offset":"-1h0m0s"}`:                     {Kind: nemesis.Clock, Offset: -time.Hour},
		`{"torn":true}`:                            {Kind: nemesis.PowerCut, Torn: true},
		``:                                         {Kind: nemesis.Kill},
	} {
		if got := string((&Fault{Fault: f.WithDefaults()}).detail()); got != want {
			t.Errorf("%s: got %s, want %s", f.Kind, got, want)
		}
	}
}
