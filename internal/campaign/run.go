package campaign

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/internal/base/display"
	"github.com/btjepsen/btjepsen/internal/classmap"
)

// publishEvery keeps a campaign of quick runs from spending its time on pages.
const publishEvery = 5 * time.Second

// Options say where and how a plan is carried out.
type Options struct {
	Dir string
	// Hosts are the Docker engines. None means the one that docker would use.
	Hosts []string
	// Parallel is the number of runs at a time on each engine. Default 1.
	Parallel int
	Shard    Shard
	// Budget bounds the time of this call. Zero means no bound.
	Budget time.Duration
	// Baseline, if not nil, excuses what it shows already.
	Baseline *classmap.Map
	// Fresh repeats the finished runs too.
	Fresh bool
	// Prune, if not nil, is the age from which passing runs lose their files.
	Prune *time.Duration
	// Progress gets a line for each event, and Table the map at the end.
	Progress, Table io.Writer
}

type campaign struct {
	Options
	folder
	outside outside
	jobs    []job

	mu sync.Mutex
	// m.Runs is parallel to jobs.
	m *classmap.Map
	// queue holds the jobs that no worker has taken, and able the hosts for each source.
	queue []int
	able  map[string][]string
	// longest is the longest run so far of each source.
	longest    map[string]time.Duration
	done, todo int
	// broken is the first failure to write into the folder. It ends the campaign.
	broken error
}

// Run carries out a plan, or what is left of it in the folder. It returns the
// map, also when ctx ends it early; an error is of the campaign, never of a run.
func Run(ctx context.Context, plan *Plan, options Options) (*classmap.Map, error) {
	return run(ctx, plan, options, realOutside)
}

func run(ctx context.Context, plan *Plan, options Options, world outside) (*classmap.Map, error) {
	f, err := openFolder(options.Dir)
	if err != nil {
		return nil, err
	}
	defer f.close()
	c := &campaign{
		Options: options, folder: f, outside: world, jobs: plan.jobsOf(options.Shard),
		able: map[string][]string{}, longest: map[string]time.Duration{},
		m: &classmap.Map{
			Format: classmap.Format, Plan: plan.digest(), Profile: plan.profile, Faults: plan.faults, Systems: slices.Clone(plan.systems), Runs: []classmap.Run{},
		},
	}
	if len(c.Hosts) == 0 {
		c.Hosts = []string{""}
	}
	if c.Shard.Count > 0 {
		c.m.Shards, c.m.ShardCount = []int{c.Shard.Index}, c.Shard.Count
	}
	work := ctx
	if c.Budget > 0 {
		var cancel context.CancelFunc
		work, cancel = context.WithTimeout(ctx, c.Budget)
		defer cancel()
	}
	if err := c.resume(work); err != nil {
		return nil, err
	}
	if err := c.publish(io.Discard, c.m, c.Baseline); err != nil {
		return nil, err
	}
	// A job comes back to the queue when its engine goes away, by which time the
	// workers of other engines may have left.
	for again := true; again; {
		before := c.engines()
		c.drain(work)
		again = len(c.queue) > 0 && c.engines() < before
	}
	c.m.OutOfBudget = c.Budget > 0 && ctx.Err() == nil && c.broken == nil && c.m.Count(classmap.Pending) > 0
	err = errors.Join(c.broken, c.pruneOld(), c.publish(c.Table, c.m, c.Baseline))
	return c.m, err
}

func (c *campaign) say(format string, args ...any) {
	fmt.Fprintln(c.Progress, display.Text(fmt.Sprintf(format, args...)))
}

// resume takes over the finished runs, and queues those of the rest that can run.
func (c *campaign) resume(ctx context.Context) error {
	lacks := map[string]error{}
	kept, killed := 0, false
	for i, j := range c.jobs {
		if c.Fresh {
			// All at once, so that a fresh campaign that is killed resumes as one.
			if err := os.RemoveAll(c.path(j.ID)); err != nil {
				return err
			}
		}
		old, finished, err := c.finished(j.ID)
		if err != nil {
			return err
		}
		// A failure of the harness says nothing, so that run is done again.
		if finished && old.Outcome.Judged() {
			c.m.Runs, c.longest[j.source], kept = append(c.m.Runs, old), max(c.longest[j.source], old.Duration), kept+1
			continue
		}
		if j.Outcome == classmap.Pending {
			if _, asked := lacks[j.source]; !asked {
				lacks[j.source] = c.findHosts(ctx, j)
			}
			if why := lacks[j.source]; why != nil && ctx.Err() == nil {
				j.skip(why)
				c.markLacking(j)
			} else {
				c.queue = append(c.queue, i)
			}
		}
		_, err = os.Stat(c.path(j.ID))
		c.m.Runs, killed = append(c.m.Runs, j.Run), killed || err == nil
	}
	switch c.todo = len(c.queue); {
	case kept > 0 && c.todo == 0:
		c.say("Nothing is left to run: %s holds %s of this campaign. --fresh repeats them.", c.Dir, display.Count(kept, "finished run"))
	case kept > 0:
		c.say("Resuming in %s: %d finished, %d to go.", c.Dir, kept, c.todo)
	default:
		c.say("%s to go, in %s.", display.Count(c.todo, "run"), c.Dir)
	}
	if killed {
		for _, host := range c.Hosts {
			// Leftovers do not stop a run, and there may be no engine at all.
			_ = c.outside.sweep(ctx, host)
		}
	}
	return nil
}

// findHosts notes the hosts that can run a job's source, or says what they lack.
func (c *campaign) findHosts(ctx context.Context, j job) error {
	var reasons []string
	for _, host := range c.Hosts {
		if err := c.outside.lacks(ctx, j.scenario, host); err != nil {
			reasons = appendNew(reasons, err.Error())
		} else {
			c.able[j.source] = append(c.able[j.source], host)
		}
	}
	why := strings.Join(reasons, "; ")
	if len(c.able[j.source]) == 0 {
		return errors.New(why)
	}
	if why != "" {
		c.say("The %s cannot use every engine: %s", j.source, why)
	}
	return nil
}

func (c *campaign) markLacking(j job) {
	for i, s := range c.m.Systems {
		if s.Name == j.System && j.Scenario == "" {
			c.m.Systems[i].Lacks = j.Reason
		}
	}
}

// engines counts the pairs of a source and a host that can run it.
func (c *campaign) engines() (n int) {
	for _, hosts := range c.able {
		n += len(hosts)
	}
	return n
}

func (c *campaign) drain(ctx context.Context) {
	var workers sync.WaitGroup
	for range max(c.Parallel, 1) {
		for _, host := range c.Hosts {
			workers.Go(func() {
				for i, ok := c.take(ctx, host); ok; i, ok = c.take(ctx, host) {
					run := c.perform(ctx, c.jobs[i], host)
					lost := run.Outcome == classmap.Harness && c.outside.lacks(ctx, c.jobs[i].scenario, host) != nil
					c.settle(i, run, host, lost)
				}
			})
		}
	}
	workers.Wait()
}

// take hands out the first job that the host can run and the budget has room for.
func (c *campaign) take(ctx context.Context, host string) (int, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	deadline, bounded := ctx.Deadline()
	at := slices.IndexFunc(c.queue, func(i int) bool {
		source := c.jobs[i].source
		return slices.Contains(c.able[source], host) && (!bounded || c.longest[source] < time.Until(deadline))
	})
	if at < 0 || ctx.Err() != nil || c.broken != nil {
		return 0, false
	}
	i := c.queue[at]
	c.queue = slices.Delete(c.queue, at, at+1)
	return i, true
}

// settle stores how a job ended. lost says that its host can no longer run it.
func (c *campaign) settle(i int, run classmap.Run, host string, lost bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	source := c.jobs[i].source
	others := slices.DeleteFunc(slices.Clone(c.able[source]), func(h string) bool { return h == host })
	switch {
	case run.Outcome == classmap.Pending:
		return
	case lost && len(others) > 0:
		c.able[source], c.queue = others, slices.Insert(c.queue, 0, i)
		c.say("%s (%s) moves from %s to another engine: %s", run.System, run.Title(), run.Engine, run.Reason)
		return
	}
	if err := c.finish(run); err != nil {
		c.broken = errors.Join(c.broken, err)
		return
	}
	c.m.Runs[i], c.done = run, c.done+1
	if run.Outcome.Judged() {
		c.longest[source] = max(c.longest[source], run.Duration)
	}
	line := fmt.Sprintf("[%d/%d] %s (%s), %s", c.done, c.todo, run.System, run.Title(), display.Duration(run.Duration))
	if run.Engine != "" {
		line += " on " + run.Engine
	}
	c.say("%s: %s: %s", line, run.Outcome, run.Reason)
	if time.Since(c.m.Updated) >= publishEvery {
		c.broken = errors.Join(c.broken, c.publish(io.Discard, c.m, c.Baseline))
	}
}

func (c *campaign) pruneOld() error {
	if c.Prune == nil {
		return nil
	}
	pruned, err := c.prune(time.Now().Add(-*c.Prune))
	for i, run := range c.m.Runs {
		if pruned[run.ID] {
			c.m.Runs[i].Report = ""
		}
	}
	c.say("Pruned %s.", display.Count(len(pruned), "passing run"))
	return err
}
