package injector

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/nemesis"
)

// linkRules holds the rules on each link, by [from, to].
type linkRules map[[2]string][]hosting.Rule

func (in *Injector) linkRules(faults []*Fault) linkRules {
	book := linkRules{}
	for _, f := range faults {
		rule := hosting.Rule{Ports: in.Channels[f.Channel]}
		switch f.Kind {
		case nemesis.Partition:
			rule.Drop = 1
		case nemesis.Loss:
			rule.Drop = f.Share
		case nemesis.Delay:
			rule.Delay, rule.Jitter = f.Delay, f.Jitter
		case nemesis.Reset:
			rule.Reset = true
		}
		for _, link := range f.links {
			rule.From = link[0]
			book[link] = append(book[link], rule)
		}
	}
	// These come last, so that a packet which a fault delays as well is counted.
	for link, delay := range in.Latency {
		book[link] = append(book[link], hosting.Rule{From: link[0], Delay: delay, Standing: true})
	}
	return book
}

// SetLatency puts the standing delays in force, and confirms them.
func (in *Injector) SetLatency(ctx context.Context) error {
	if len(in.Latency) == 0 {
		return nil
	}
	if _, err := in.enforce(ctx, in.linkRules(nil), &Fault{links: slices.Collect(maps.Keys(in.Latency))}); err != nil {
		return fmt.Errorf("setting the latency: %w", err)
	}
	return in.CheckLinks(ctx)
}

// CheckLinks confirms that the links do what they were told to, lest the system be blamed for a broken network.
func (in *Injector) CheckLinks(ctx context.Context) error {
	if _, err := in.linkCheck(ctx, in.linkRules(in.inForce()), &Fault{}); err != nil {
		return fmt.Errorf("the network between the nodes is not as it should be: %w", err)
	}
	return nil
}

// Cut lists the links that partitions cut, each as [from, to].
func (in *Injector) Cut() (links [][2]string) {
	for _, f := range in.inForce() {
		if f.Kind == nemesis.Partition {
			links = append(links, f.links...)
		}
	}
	return links
}

// enforce sets the rules at the receiving ends of f's links, and returns how long that took.
func (in *Injector) enforce(ctx context.Context, book linkRules, f *Fault) (time.Duration, error) {
	start := time.Now()
	err := onAll(f.receivers(), func(to string) error {
		var rules []hosting.Rule
		for _, from := range in.Topology.Nodes {
			rules = append(rules, book[[2]string{from, to}]...)
		}
		return in.Testbed.SetRules(ctx, to, rules)
	})
	return time.Since(start), err
}

func (f *Fault) receivers() []string {
	var nodes []string
	for _, link := range f.links {
		nodes = append(nodes, link[1])
	}
	slices.Sort(nodes)
	return slices.Compact(nodes)
}

func (in *Injector) touched(ctx context.Context, f *Fault) (uint64, error) {
	var total atomic.Uint64
	err := onAll(f.receivers(), func(node string) error {
		n, err := in.Testbed.Touched(ctx, node)
		total.Add(n)
		return err
	})
	return total.Load(), err
}

func (in *Injector) impair(ctx context.Context, f *Fault) (evidence string, err error) {
	f.links = in.Topology.Links(f.Fault)
	if f.touched, err = in.touched(ctx, f); err != nil {
		return "", err
	}
	book := in.linkRules(append(in.inForce(), f))
	took, err := in.enforce(ctx, book, f)
	if err != nil {
		return "", err
	}
	f.Since = time.Now()
	seen, err := in.linkCheck(ctx, book, f)
	return fmt.Sprintf("in force after %s; %s", took.Round(100*time.Microsecond), seen), err
}

func (in *Injector) restore(ctx context.Context, f *Fault) error {
	book := in.linkRules(in.inForce())
	if _, err := in.enforce(ctx, book, f); err != nil {
		return err
	}
	record := in.Recorder.ReserveFault()
	line, err := in.confirmHeal(ctx, book, f)
	record(line)
	return err
}

func (in *Injector) confirmHeal(ctx context.Context, book linkRules, f *Fault) (*history.Fault, error) {
	touched, err := in.touched(ctx, f)
	if err != nil {
		return nil, err
	}
	seen, err := in.linkCheck(ctx, book, f)
	if err != nil {
		return nil, err
	}
	line := &history.Fault{F: "heal", ID: f.id, Evidence: fmt.Sprintf("%s; rules had hit %d of the nodes' own packets", seen, touched-f.touched)}
	if f.severed && f.crossed > 0 {
		line.Value = fmt.Appendf(nil, `{"disconnected":%d}`, f.crossed)
		line.Evidence += fmt.Sprintf("; the nodes had given up all TCP connections across it (%d)", f.crossed)
		in.outlasted = append(in.outlasted, f)
	}
	return line, nil
}
