package driver

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
	"github.com/btjepsen/btjepsen/internal/base/lines"
)

const (
	// stacksTime is all that a node which hangs as a whole may hold up the run.
	stacksTime = 5 * time.Second
	// mostStackBytes bounds the file of a node that leaks goroutines.
	mostStackBytes = 16 << 20
)

// The forms of Go's goroutine profile.
const countedProfile, stacksProfile = 1, 2

func pprofPort(n cluster.Node, process string) int {
	for _, p := range n.Processes {
		if p.Name == process {
			return p.Pprof
		}
	}
	return n.Pprof
}

func (r *run) goroutineProfile(ctx context.Context, node string, port, form int) (io.ReadCloser, error) {
	request, _ := http.NewRequestWithContext(ctx, http.MethodGet, fmt.Sprint("http://127.0.0.1/debug/pprof/goroutine?debug=", form), nil) // the URL is valid
	request.Close = true
	response, err := jsonrpc.ToNode(r.Testbed, node, port).Do(request)
	if err != nil {
		return nil, err
	} else if response.StatusCode != http.StatusOK {
		return nil, errors.Join(errors.New(response.Status), response.Body.Close())
	}
	return response.Body, nil
}

// goroutines is 0 for a node that does not answer at once, such as a paused one.
func (r *run) goroutines(ctx context.Context, node string, port int) (count int64) {
	ctx, cancel := context.WithTimeout(ctx, quickReadTime)
	defer cancel()
	profile, err := r.goroutineProfile(ctx, node, port, countedProfile)
	if err != nil {
		return 0
	}
	defer profile.Close()
	_, _ = fmt.Fscanf(profile, "goroutine profile: total %d", &count)
	return count
}

// saveStacks stores where each goroutine of some nodes waits, since a deadlock shows in no log. It replaces what it saved before.
func (r *run) saveStacks(ctx context.Context, nodes []string) {
	ctx, cancel := r.watch.WithTimeout(ctx, stacksTime)
	defer cancel()
	var saving sync.WaitGroup
	for _, n := range r.Nodes {
		for _, process := range r.processesOf(n.Name) {
			if port := pprofPort(n, process); port != 0 && r.env.Log != nil && slices.Contains(nodes, n.Name) {
				// No verdict rests on the stacks, so a node that gives none gets no file.
				saving.Go(func() { _ = r.saveStacksOf(ctx, n.Name, process, port) })
			}
		}
	}
	saving.Wait()
}

func (r *run) saveStacksOf(ctx context.Context, node, process string, port int) error {
	profile, err := r.goroutineProfile(ctx, node, port, stacksProfile)
	if err != nil {
		return err
	}
	defer profile.Close()
	file, err := r.env.Log(lines.LogName(node, process) + ".goroutines")
	if err != nil {
		return err
	}
	clean := r.plan.Secrets.Writer(file)
	_, err = io.Copy(clean, io.LimitReader(profile, mostStackBytes))
	return errors.Join(err, clean.Close(), file.Close())
}
