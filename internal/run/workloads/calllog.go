package workloads

import (
	"errors"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/model"
	"github.com/btjepsen/btjepsen/internal/run/recorder"
)

// callPrefix begins the tag of a call. Its number follows.
const callPrefix = "c"

// callLog has the calls that a run has made.
type callLog struct {
	mu     sync.Mutex
	calls  []app.Call
	opens  []string
	opened time.Time
	// unable says that a client could not make an opening before any had succeeded.
	unable, succeeded bool
}

// add returns the tag for a call.
func (l *callLog) add(call app.Call) string {
	l.mu.Lock()
	defer l.mu.Unlock()
	tag := callPrefix + strconv.Itoa(len(l.calls))
	if l.calls = append(l.calls, call); call.Op == app.Open {
		l.opens = append(l.opens, tag)
	}
	return tag
}

func (l *callLog) openings() []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clip(l.opens)
}

// mayOpen lets one opening through in each period, since on some chains two of them conflict.
func (l *callLog) mayOpen(period time.Duration) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.unable || !l.opened.IsZero() && time.Since(l.opened) < period {
		return false
	}
	l.opened = time.Now()
	return true
}

// openingEnded lets the next opening follow one that was refused at once, and reports whether the client can never make one.
func (l *callLog) openingEnded(err error) (hopeless bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if errors.Is(err, cluster.ErrRefused) {
		l.opened = time.Time{}
	}
	l.succeeded = l.succeeded || err == nil
	l.unable = l.unable || !l.succeeded && errors.Is(err, cluster.ErrUnable)
	return l.unable
}

func (l *callLog) hopeless() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.unable
}

// fold returns the model's state after a block.
func (l *callLog) fold(head *recorder.Block) *model.State[string] {
	l.mu.Lock()
	defer l.mu.Unlock()
	var chain []*recorder.Block
	for b := head; b != nil; b = b.Parent() {
		chain = append(chain, b)
	}
	state := new(model.State[string])
	for _, b := range slices.Backward(chain) {
		for _, tag := range b.Tags() {
			number, isCall := strings.CutPrefix(tag, callPrefix)
			if i, err := strconv.Atoi(number); isCall && err == nil && i >= 0 && i < len(l.calls) {
				state.Apply(tag, l.calls[i], b.Saw(tag))
			}
		}
	}
	return state
}
