package workloads

import (
	"context"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/workload"
)

// appends is the load of every run: each node's own readers and appenders.
type appends struct{ mix workload.Mix }

func (appends) Refuses(cluster.Description) error { return nil }

func (appends) Requires(checker.Criterion) []checker.PropertyName {
	return []checker.PropertyName{checker.CommitsAfterHeal}
}

func (appends) SetUp(context.Context, *Env, time.Duration) {}

func (a appends) Run(ctx context.Context, env *Env) {
	var clients sync.WaitGroup
	for _, client := range a.mix.Clients(env.Names, env.Seed) {
		clients.Go(func() { drive(ctx, env, client) })
	}
	clients.Wait()
}

func (appends) TooLittle(r *checker.Result) string {
	if r.Counts.Appends.OK == 0 {
		return "no append was acknowledged"
	}
	return ""
}

// drive keeps to the client's timetable, but does not make up for a long stall in a burst.
func drive(ctx context.Context, env *Env, client workload.Client) {
	const catchUp = 100 * time.Millisecond
	for due := time.Now(); ; {
		op := client.Next()
		if due = due.Add(op.Wait); time.Since(due) > catchUp {
			due = time.Now()
		}
		switch {
		case !clock.Sleep(ctx, time.Until(due)):
			return
		case !env.IsMember(client.Node):
		case op.Tag == "":
			_ = env.Read(env.Alive, client.Process, client.Node) // the history has the outcome
		case !env.Quiet.Load():
			_ = env.Append(ctx, client.Process, client.Node, cluster.Append{Tag: op.Tag, Invalid: op.Invalid}) // likewise
		}
	}
}
