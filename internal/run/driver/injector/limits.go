package injector

import (
	"context"
	"fmt"
	"sync"

	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/nemesis"
)

// limitFault lowers what its victims' processes may use. With no most they may not grow.
type limitFault struct {
	resource hosting.Resource
	most     int64
}

func (l limitFault) apply(ctx context.Context, in *Injector, f *Fault) (string, error) {
	var mu sync.Mutex
	var highest int64
	err := onAll(f.Nodes, func(node string) error {
		in.expectExit(node, f.id, uncounted)
		limit, err := in.Testbed.SetLimit(ctx, node, l.resource, &l.most)
		mu.Lock()
		defer mu.Unlock()
		highest = max(highest, limit)
		return err
	})
	switch {
	case highest == 0: // no victim runs
		return "", err
	case l.resource == hosting.Memory:
		return fmt.Sprint("the kernel lets no process map more than ", nemesis.Size((highest+999_999)/1e6*1e6), " of memory"), err
	}
	return fmt.Sprintf("the kernel lets no process have more than %d open files", highest), err
}

func (l limitFault) undo(ctx context.Context, in *Injector, f *Fault) error {
	if err := onAll(f.Nodes, func(node string) error {
		_, err := in.Testbed.SetLimit(ctx, node, l.resource, nil)
		return err
	}); err != nil {
		return err
	}
	in.note(f, history.Fault{F: "heal", Nodes: f.Nodes})
	return in.callsWorkAgain(ctx, f)
}
