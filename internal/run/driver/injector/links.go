package injector

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/nemesis"
)

// linkFault puts a rule on some links. Its evidence is what test packets meet there.
type linkFault struct {
	rule  hosting.Rule
	links [][2]string
	// touched counts the packets that rules had hit before.
	touched uint64
	// crossed is the most connections that were seen over the links, and severed says that none is left.
	crossed int
	severed bool
}

func (l *linkFault) apply(ctx context.Context, in *Injector, f *Fault) (evidence string, err error) {
	l.links, l.rule.Ports = in.Topology.Links(f.Fault), in.Channels[f.Channel]
	if l.touched, err = in.touched(ctx, l.links); err != nil {
		return "", err
	}
	began, rules := time.Now(), in.linkRules(append(in.inForce(), f))
	if err := in.enforce(ctx, rules, l.links); err != nil {
		return "", err
	}
	f.Since = time.Now()
	seen, err := in.linkCheck(ctx, rules, l)
	return fmt.Sprintf("in force after %s; %s", f.Since.Sub(began).Round(100*time.Microsecond), seen), err
}

func (l *linkFault) undo(ctx context.Context, in *Injector, f *Fault) error {
	rules := in.linkRules(in.inForce())
	if err := in.enforce(ctx, rules, l.links); err != nil {
		return err
	}
	record := in.Recorder.ReserveFault()
	touched, err := in.touched(ctx, l.links)
	seen, broken := in.linkCheck(ctx, rules, l)
	if err = cmp.Or(err, broken); err != nil {
		record(nil)
		return err
	}
	line := &history.Fault{F: "heal", ID: f.id, Evidence: fmt.Sprintf("%s; rules had hit %d of the nodes' own packets", seen, touched-l.touched)}
	if l.severed && l.crossed > 0 {
		line.Value = fmt.Appendf(nil, `{"disconnected":%d}`, l.crossed)
		line.Evidence += fmt.Sprintf("; the nodes had given up all TCP connections across it (%d)", l.crossed)
		in.outlasted = append(in.outlasted, f)
	}
	record(line)
	return nil
}

// linkRules holds the rules on each link, by [from, to].
type linkRules map[[2]string][]hosting.Rule

func (in *Injector) linkRules(faults []*Fault) linkRules {
	rules := linkRules{}
	for _, f := range faults {
		if l, ok := f.handler.(*linkFault); ok {
			for _, link := range l.links {
				rule := l.rule
				rule.From = link[0]
				rules[link] = append(rules[link], rule)
			}
		}
	}
	// These come last, so that a packet which a fault delays as well is counted.
	for link, delay := range in.Latency {
		rules[link] = append(rules[link], hosting.Rule{From: link[0], Delay: delay, Standing: true})
	}
	return rules
}

// SetLatency puts the standing delays in force, and confirms them.
func (in *Injector) SetLatency(ctx context.Context) error {
	if len(in.Latency) == 0 {
		return nil
	}
	if err := in.enforce(ctx, in.linkRules(nil), slices.Collect(maps.Keys(in.Latency))); err != nil {
		return fmt.Errorf("setting the latency: %w", err)
	}
	return in.CheckLinks(ctx)
}

// CheckLinks confirms that the links do what they were told to, lest the system be blamed for a broken network.
func (in *Injector) CheckLinks(ctx context.Context) error {
	if _, err := in.linkCheck(ctx, in.linkRules(in.inForce()), &linkFault{}); err != nil {
		return fmt.Errorf("the network between the nodes is not as it should be: %w", err)
	}
	return nil
}

// Cut lists the links that partitions cut, each as [from, to].
func (in *Injector) Cut() (links [][2]string) {
	for _, f := range in.inForce() {
		if f.Kind == nemesis.Partition {
			links = append(links, f.handler.(*linkFault).links...)
		}
	}
	return links
}

// link tells a cluster.Relayer what the rules do to a link. Those for one channel are for the nodes' own traffic.
func (in *Injector) link(from, to string) (l cluster.Link) {
	l.Cut = in.nodes.get(from).state != running || in.nodes.get(to).state != running
	for _, rule := range (*in.rules.Load())[[2]string{from, to}] {
		if len(rule.Ports) > 0 {
			continue
		}
		l.Cut = l.Cut || rule.Drop == 1 || rule.Reset
		l.Loss, l.Delay, l.Jitter = l.Loss+(1-l.Loss)*rule.Drop, l.Delay+rule.Delay, l.Jitter+rule.Jitter
		if rule.Bandwidth > 0 {
			l.Bandwidth = min(rule.Bandwidth, cmp.Or(l.Bandwidth, rule.Bandwidth))
		}
	}
	return l
}

// enforce sets the rules at the receiving ends of some links.
func (in *Injector) enforce(ctx context.Context, rules linkRules, links [][2]string) error {
	defer in.rules.Store(&rules)
	return onAll(nemesis.Fault{Links: links}.Victims(), func(to string) error {
		var own []hosting.Rule
		for _, from := range in.Topology.Nodes {
			own = append(own, rules[[2]string{from, to}]...)
		}
		return in.Testbed.SetRules(ctx, to, own)
	})
}

func (in *Injector) touched(ctx context.Context, links [][2]string) (uint64, error) {
	var total atomic.Uint64
	err := onAll(nemesis.Fault{Links: links}.Victims(), func(node string) error {
		n, err := in.Testbed.Touched(ctx, node)
		total.Add(n)
		return err
	})
	return total.Load(), err
}
