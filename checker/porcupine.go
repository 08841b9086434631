package checker

import (
	"cmp"
	"fmt"
	"hash/maphash"
	"runtime/metrics"
	"sync/atomic"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/btjepsen/btjepsen/internal/histparse"
)

const (
	defaultPorcupineTime   = 30 * time.Second
	defaultPorcupineMemory = 1 << 30
	// porcupineSetup is about what Porcupine allocates for an operation before it searches.
	porcupineSetup = 600
)

// digest stands for a list of tags, so that Porcupine's states are small.
type digest uint64

var digestSeed = maphash.MakeSeed()

func (d digest) with(tag int32) digest {
	return digest(maphash.Comparable(digestSeed, [2]uint64{uint64(d), uint64(tag)}))
}

// listModel is an append-only list. An append's input is its tag, and a read's
// output is the digest of the whole list.
func listModel() porcupine.Model {
	return porcupine.Model{
		Init: func() any { return digest(0) },
		Step: func(state, input, output any) (bool, any) {
			if tag, ok := input.(int32); ok {
				return true, state.(digest).with(tag)
			}
			return state == output, state
		},
		Hash: func(state any) uint64 { return uint64(state.(digest)) },
	}
}

// interval is the operation as Porcupine sees it. One of unknown outcome never returns.
func (o *operation) interval() porcupine.Operation {
	if o.outcome != histparse.OK {
		return porcupine.Operation{Call: int64(o.invoke), Return: never}
	}
	return porcupine.Operation{Call: int64(o.invoke), Return: int64(o.end)}
}

func (v *view) porcupineOperations() []porcupine.Operation {
	digests := make([]digest, len(v.Blocks))
	for b := range int32(len(digests)) {
		if b > 0 {
			digests[b] = digests[v.parent[b]]
		}
		for _, tag := range v.TagsOf(b) {
			digests[b] = digests[b].with(tag)
		}
	}
	var ops []porcupine.Operation
	for i, op := range v.ops.all() {
		p := op.interval()
		switch {
		case op.judged:
			p.Output = digests[v.head(i)]
		case op.mayTakeEffect():
			p.Input = op.arg
		default:
			continue
		}
		ops = append(ops, p)
	}
	return ops
}

func (v *view) secondOpinion(ours Status, options Options) *SecondOpinion {
	if len(v.reads) == 0 {
		return &SecondOpinion{Status: Unknown, Reason: "there is no read to judge"}
	}
	status, reason := v.askPorcupine(cmp.Or(options.PorcupineTime, defaultPorcupineTime), cmp.Or(options.PorcupineMemory, defaultPorcupineMemory))
	if status != Unknown && status != ours {
		return &SecondOpinion{Status: status, Disagrees: true, Reason: fmt.Sprintf("on linearizable btjepsen says %q and Porcupine %q: "+
			"this is a bug in btjepsen and says nothing about the system; please report it with the history", ours, status)}
	}
	return &SecondOpinion{Status: status, Reason: reason}
}

func (v *view) askPorcupine(timeout time.Duration, memory uint64) (status Status, reason string) {
	tooBig := fmt.Sprintf("Porcupine needs more than %d MiB", memory>>20)
	if uint64(v.ops.len)*porcupineSetup > memory {
		return Unknown, tooBig
	}
	// Porcupine has no bound on memory. Once every step is refused, its search
	// unwinds at once, and its answer is discarded.
	var exhausted atomic.Bool
	model, start, steps := listModel(), heapInUse(), 0
	step := model.Step
	model.Step = func(state, input, output any) (bool, any) {
		if steps++; steps%256 == 0 && max(heapInUse(), start)-start > memory {
			exhausted.Store(true)
		}
		if exhausted.Load() {
			return false, state
		}
		return step(state, input, output)
	}
	switch answer := porcupine.CheckOperationsTimeout(model, v.porcupineOperations(), timeout); {
	case answer == porcupine.Ok:
		return Holds, ""
	case exhausted.Load():
		return Unknown, tooBig
	case answer == porcupine.Illegal:
		return Violated, ""
	default:
		return Unknown, fmt.Sprintf("Porcupine needs more than %s", timeout)
	}
}

func heapInUse() uint64 {
	sample := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}
