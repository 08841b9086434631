package injector

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/nemesis"
)

// A fault cannot be healed during its link check. So a link check waits out no delay above
// longestAwaited, and only sees that such a link lets nothing through early.
const (
	longestAwaited = 600 * time.Millisecond
	earlyWindow    = 100 * time.Millisecond
)

// largePacket is the size of the test packets on a link of limited bandwidth. It fits an overlay network's.
const largePacket = 1200

// expectation is what the rules on a link must do to test packets.
type expectation struct {
	hosting.LinkTest
	passing     float64 // the share that gets through
	least, most time.Duration
	reset       bool
	// standing is the part of the delay that is no fault.
	standing time.Duration
}

func expect(link [2]string, rules []hosting.Rule) expectation {
	e := expectation{LinkTest: hosting.LinkTest{From: link[0], To: link[1], Packets: 3}, passing: 1}
	var each time.Duration
	for _, r := range rules {
		e.passing *= 1 - r.Drop
		e.least, e.most = e.least+r.Delay-r.Jitter, e.most+r.Delay+r.Jitter
		e.reset = e.reset || r.Reset
		if r.Standing {
			e.standing += r.Delay
		}
		if r.Bandwidth > 0 {
			e.Size, each = largePacket, max(each, hosting.SendTime(largePacket, r.Bandwidth))
		}
	}
	if e.lossy() {
		// With twenty of the rarer outcome expected, seeing none is no chance.
		e.Packets = int(min(math.Ceil(20/min(e.passing, 1-e.passing)), 2000))
	}
	e.least, e.most = e.least+each, e.most+time.Duration(e.Packets)*each*11/10 // a tenth is for headers
	return e
}

func (e expectation) lossy() bool { return e.passing > 0 && e.passing < 1 }

func (e expectation) tooSlow() bool { return e.most-e.standing > longestAwaited }

// wait is how long the link is watched.
func (e expectation) wait() time.Duration {
	if e.tooSlow() {
		return e.standing + earlyWindow
	}
	return e.most
}

// judge returns what is wrong with a sample, and whether waiting longer could mend it.
func (e expectation) judge(s hosting.Sample) (late bool, err error) {
	switch {
	case e.passing == 0 && s.Received > 0, e.lossy() && s.Received == e.Packets:
		return false, fmt.Errorf("%d of %d test packets got through", s.Received, e.Packets)
	case s.Received > 0 && s.Transit < e.least:
		return false, fmt.Errorf("test packets took %s, not at least %s", s.Transit, e.least)
	case e.Connect && e.reset && s.Connected:
		return false, fmt.Errorf("a connection opened")
	case e.tooSlow():
	case e.Connect && !e.reset && e.passing == 1 && !s.Connected:
		return true, fmt.Errorf("a connection did not open")
	case e.passing == 1 && s.Received < e.Packets, e.passing*float64(e.Packets) >= 19 && s.Received == 0:
		return true, fmt.Errorf("only %d of %d test packets got through", s.Received, e.Packets)
	}
	return false, nil
}

// linkCheck checks that every link of the cluster does what the rules say, and
// describes what it saw on f's links.
func (in *Injector) linkCheck(ctx context.Context, rules linkRules, f *linkFault) (string, error) {
	var wanted []expectation
	var tests []hosting.LinkTest
	var slowest time.Duration
	own := map[[2]string]bool{}
	for _, link := range f.links {
		own[link] = true
	}
	for _, link := range in.Topology.Links(nemesis.Fault{Nodes: in.Topology.Nodes}) {
		e := expect(link, rules[link])
		// A connection needs both directions, so it tells nothing unless the way back is clear.
		back := expect(link, rules[[2]string{link[1], link[0]}])
		e.Connect = f.rule.Reset && own[link] && e.passing == 1 && back.passing == 1 &&
			(e.reset || !back.reset) && e.most+back.most < time.Second
		wanted, tests, slowest = append(wanted, e), append(tests, e.LinkTest), max(slowest, e.wait())
	}
	for slack := 40 * time.Millisecond; ; slack *= 4 {
		samples, err := in.Testbed.TestLinks(ctx, tests, slowest+slack)
		if err != nil {
			return "", err
		}
		var missing error
		for i, e := range wanted {
			late, err := e.judge(samples[i])
			if err == nil {
				continue
			}
			missing = fmt.Errorf("from %s to %s, %w", e.From, e.To, err)
			if !late {
				return "", missing
			}
		}
		if missing == nil {
			return describe(f.rule, own, wanted, samples), nil
		}
		if slack > 2*time.Second {
			return "", missing
		}
	}
}

func describe(rule hosting.Rule, own map[[2]string]bool, wanted []expectation, samples []hosting.Sample) string {
	var sent, received, tried, opened int
	var transits []time.Duration
	var cutShort time.Duration
	for i, e := range wanted {
		if !own[[2]string{e.From, e.To}] {
			continue
		}
		sent, received = sent+e.Packets, received+samples[i].Received
		if samples[i].Received > 0 {
			transits = append(transits, samples[i].Transit)
		}
		if e.tooSlow() {
			cutShort = max(cutShort, e.wait())
		}
		if e.Connect {
			tried++
		}
		if samples[i].Connected {
			opened++
		}
	}
	text := fmt.Sprintf("%d of %d test packets crossed its %d links", received, sent, len(own))
	slices.Sort(transits)
	if cutShort > 0 {
		text += fmt.Sprintf(" within %s, as they are delayed for longer", cutShort)
	} else if (rule.Delay > 0 || rule.Bandwidth > 0) && len(transits) > 0 {
		text += fmt.Sprintf(" in %s (median)", transits[len(transits)/2].Round(100*time.Microsecond))
	}
	if tried > 0 {
		text = fmt.Sprintf("%d of %d test connections opened over its %d links", opened, tried, len(own))
	}
	if others := len(wanted) - len(own); others > 0 {
		text += fmt.Sprintf(", and the other %d were as before", others)
	}
	return text
}
