package driver

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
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
	if divided, ok := c.Site.(hosting.Divided); ok && process != "" {
		return errors.Join(divided.ProcessLog(ctx, node, process, clean), clean.Close())
	}
	return errors.Join(c.Site.Log(ctx, node, clean), clean.Close())
}

// logTail returns the last lines that a process printed, or without one each of a node's.
func (c *Cluster) logTail(ctx context.Context, node, process string, count int) string {
	if all := c.processesOf(node); process == "" && all[0] != "" {
		var tails []string
		for _, name := range all {
			tails = append(tails, name+":\n"+c.logTail(ctx, node, name, max(count/len(all), 2)))
		}
		return strings.Join(tails, "\n")
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 10*time.Second)
	defer cancel()
	var log bytes.Buffer
	if err := c.log(ctx, node, process, &log); err != nil {
		return "(not to be had: " + err.Error() + ")"
	}
	text := log.Bytes()
	lines := strings.Split(string(bytes.TrimSpace(text[max(0, len(text)-4000):])), "\n")
	return strings.Join(lines[max(0, len(lines)-count):], "\n")
}

func (c *Cluster) withLog(ctx context.Context, who hosting.Exit, err error) error {
	return fmt.Errorf("%w\nthe end of its log (%s):\n%s", err, who.Who(), c.logTail(ctx, who.Node, who.Process, 15))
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
		name := strings.TrimSuffix(node+"."+process, ".")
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
