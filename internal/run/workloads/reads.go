package workloads

import (
	"context"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/clock"
)

// Reads is the load of a manual run that asks for none. It only looks at each node's head once a second, so that the run has a history.
func Reads() Workload { return reads{} }

type reads struct{}

func (reads) Refuses(cluster.Description) error                 { return nil }
func (reads) Requires(checker.Criterion) []checker.PropertyName { return nil }
func (reads) SetUp(context.Context, *Env, time.Duration)        {}
func (reads) TooLittle(*checker.Result) string                  { return "" }

func (reads) Run(ctx context.Context, env *Env) {
	var readers sync.WaitGroup
	for _, node := range env.Names {
		readers.Go(func() {
			for process := env.NewProcess(); clock.Sleep(ctx, time.Second); {
				if env.IsMember(node) {
					_ = env.Read(env.Alive, process, node) // the history has the outcome
				}
			}
		})
	}
	readers.Wait()
}
