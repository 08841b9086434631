package driver

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/lines"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
)

// processesOf names a node's processes. An only one has no name.
func (c *Cluster) processesOf(node string) []string {
	var names []string
	for _, p := range c.Nodes[slices.IndexFunc(c.Nodes, func(n cluster.Node) bool { return n.Name == node })].Processes {
		names = append(names, p.Name)
	}
	if len(names) == 0 {
		return []string{""}
	}
	return names
}

func (c *Cluster) log(ctx context.Context, node, process string, w io.Writer) error {
	clean := c.plan.Secrets.Writer(w)
	if multi, ok := c.Testbed.(hosting.MultiProcess); ok && process != "" {
		return errors.Join(multi.ProcessLog(ctx, node, process, clean), clean.Close())
	}
	return errors.Join(c.Testbed.Log(ctx, node, clean), clean.Close())
}

// quoteLog returns the part that choose takes from what a process printed, or without one from each of a node's.
func (c *Cluster) quoteLog(ctx context.Context, node, process string, choose func(process, log string) string) string {
	if all := c.processesOf(node); process == "" && all[0] != "" {
		var parts []string
		for _, name := range all {
			parts = append(parts, name+":\n"+c.quoteLog(ctx, node, name, choose))
		}
		return strings.Join(parts, "\n")
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 10*time.Second)
	defer cancel()
	var log strings.Builder
	if err := c.log(ctx, node, process, &log); err != nil {
		return "(not to be had: " + err.Error() + ")"
	}
	return c.plan.Secrets.Short(lines.Plain(choose(process, log.String())))
}

// lastWords returns the last lines of a log, after the panic that it ends with, if any.
func (r *run) lastWords(ctx context.Context, node, process string) string {
	return r.quoteLog(ctx, node, process, func(process, log string) string {
		// A panic that an earlier exit has quoted is not the cause of this one.
		quoted, _ := r.quotedLogs.Swap([2]string{node, process}, len(log))
		from, _ := quoted.(int)
		end := lines.Last(log, 3)
		if cause := lines.Panic(lines.Plain(log[min(from, len(log)):])); cause != nil {
			return strings.Join(append(cause, lines.Gap, end), "\n")
		}
		return end
	})
}

func (r *run) panicked(ctx context.Context, node, process string) (found bool) {
	r.quoteLog(ctx, node, process, func(process, log string) string {
		quoted, _ := r.quotedLogs.Load([2]string{node, process})
		from, _ := quoted.(int)
		found = found || lines.Panic(lines.Plain(log[min(from, len(log)):])) != nil
		return ""
	})
	return found
}

func (c *Cluster) withLog(ctx context.Context, who hosting.Exit, err error) error {
	count := 15
	if who.Process == "" {
		count = max(count/len(c.processesOf(who.Node)), 2)
	}
	end := c.quoteLog(ctx, who.Node, who.Process, func(_, log string) string { return lines.Last(log, count) })
	return fmt.Errorf("%w\nthe end of its log (%s):\n%s", err, who.Who(), end)
}

// WithLog adds to an error the end of the log of the first node that it names, if it names one.
func (c *Cluster) WithLog(ctx context.Context, err error) error {
	for word := range strings.FieldsFuncSeq(err.Error(), func(r rune) bool { return strings.ContainsRune(" \n:,;()'\"", r) }) {
		if c.Clients[word] != nil {
			return c.withLog(ctx, hosting.Exit{Node: word}, err)
		}
	}
	return err
}

func (c *Cluster) saveLogs(ctx context.Context, node string) error {
	for _, process := range c.processesOf(node) {
		name := lines.LogName(node, process)
		w, err := c.env.Log(name)
		if err == nil {
			err = errors.Join(c.log(ctx, node, process, w), w.Close())
		}
		if err != nil {
			return fmt.Errorf("saving the log of %s: %w", name, err)
		}
	}
	return nil
}
