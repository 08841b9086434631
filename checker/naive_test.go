package checker_test

import (
	"math"
	"math/big"
	"slices"

	"github.com/anishathalye/porcupine"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/history"
)

// naive transcribes docs/verdicts.md with whole chains and nested loops. It
// shares no code with the checker.
type naive struct {
	*sample
	drop                   int
	reads, finals, appends []*sampleOp
	// s is nil without a read before healed.
	s *big.Int
}

func newNaive(s *sample, drop int) naive {
	n := naive{sample: s, drop: drop}
	for _, op := range s.ops {
		if op.tag != "" {
			n.appends = append(n.appends, op)
		}
		if op.head == nil || !n.correct(op.node) {
			continue
		}
		n.reads = append(n.reads, op)
		if n.marked() && op.invoke > s.final {
			n.finals = append(n.finals, op)
		}
		if op.end < s.healed && (n.s == nil || n.score(op).Cmp(n.s) > 0) {
			n.s = n.score(op)
		}
	}
	return n
}

func chainOf(b *sampleBlock) []*sampleBlock {
	if b == nil {
		return nil
	}
	return append(chainOf(b.parent), b)
}

func tagsOf(chain []*sampleBlock) (tags []string) {
	for _, b := range chain {
		tags = append(tags, b.Tags...)
	}
	return tags
}

func commonPrefix(a, b []*sampleBlock) []*sampleBlock {
	n := 0
	for n < len(a) && n < len(b) && a[n] == b[n] {
		n++
	}
	return a[:n]
}

func some[T any](list []T, f func(T) bool) bool { return slices.ContainsFunc(list, f) }

func violatedIf(violated bool) checker.Status {
	if violated {
		return checker.Violated
	}
	return checker.Holds
}

func (n naive) correct(node string) bool { return !slices.Contains(n.faulty, node) }
func (n naive) marked() bool             { return n.healed > 0 && n.final > n.healed }

func (n naive) chain(read *sampleOp) []*sampleBlock {
	chain := chainOf(read.head)
	return chain[:max(len(chain)-n.drop, 1)]
}

func (n naive) score(read *sampleOp) *big.Int { return n.chain(read)[len(n.chain(read))-1].Score }

func (n naive) somePair(f func(a, b *sampleOp) bool) bool {
	return some(n.reads, func(a *sampleOp) bool { return some(n.reads, func(b *sampleOp) bool { return f(a, b) }) })
}

func (n naive) someCorrectNode(f func(node string) bool) bool {
	return some(n.nodes, func(node string) bool { return n.correct(node) && f(node) })
}

func (n naive) status(name checker.PropertyName) checker.Status {
	if len(n.reads) == 0 {
		return checker.Unknown
	}
	if slices.Contains(ofTheWholeRun, name) || slices.Contains(ofTheApplication, name) {
		return checker.Unknown // these histories lack the marks and the queries
	}
	switch name {
	case checker.BlockValidity:
		return violatedIf(some(n.reads, n.invalidChain))
	case checker.LocalMonotonicRead:
		return violatedIf(n.somePair(func(a, b *sampleOp) bool { return n.falls(a, b) && a.life == b.life }))
	case checker.DurableReads:
		return violatedIf(n.somePair(func(a, b *sampleOp) bool { return n.falls(a, b) && a.life < b.life }))
	case checker.StrongPrefix:
		return violatedIf(n.somePair(n.diverge))
	case checker.Linearizable:
		return violatedIf(!n.linearizable())
	case checker.NoDuplicate:
		return violatedIf(some(n.reads, func(read *sampleOp) bool {
			tags := slices.Sorted(slices.Values(tagsOf(n.chain(read))))
			return len(slices.Compact(tags)) < len(tags)
		}))
	case checker.NoDoubleSpend:
		return n.noDoubleSpend()
	case checker.NoCrash:
		return violatedIf(some(n.exited, n.correct))
	case checker.SameBlocks:
		differs := some(n.reads, func(read *sampleOp) bool { return read.own != nil && read.own.Differs != "" })
		if !differs && n.someCorrectNode(func(node string) bool {
			return !some(n.reads, func(read *sampleOp) bool { return read.node == node && read.own != nil && read.own.Missing == 0 })
		}) {
			return checker.Unknown
		}
		return violatedIf(differs)
	case checker.UpdateAgreement, checker.LightReliableCommunication:
		if len(n.events) == 0 || !n.marked() {
			return checker.Unknown
		}
		return violatedIf(some(n.events, func(e sampleEvent) bool { return n.unmatched(name, e) }))
	default:
		status := n.liveness(name)
		if status == checker.Violated && newNaive(n.sample, 0).liveness(name) != checker.Violated {
			return checker.Unknown
		}
		return status
	}
}

func (n naive) invalidChain(read *sampleOp) bool {
	tags := tagsOf(n.chain(read))
	return some(n.chain(read), func(b *sampleBlock) bool { return b.Invalid }) ||
		some(n.appends, func(op *sampleOp) bool { return slices.Contains(tags, op.tag) && n.hasRival(op, tags) }) ||
		some(tagsOf(n.chain(read)), func(tag string) bool {
			return !some(n.appends, func(op *sampleOp) bool {
				return op.tag == tag && op.invoke < read.end && !op.invalid && op.outcome != history.TypeFail
			})
		})
}

func rivals(a, b *sampleOp) bool { return a != b && a.coin != "" && a.coin == b.coin }

func (n naive) hasRival(op *sampleOp, tags []string) bool {
	return some(n.appends, func(other *sampleOp) bool { return rivals(op, other) && slices.Contains(tags, other.tag) })
}

func (n naive) noDoubleSpend() checker.Status {
	shown := func(op *sampleOp) bool {
		return some(n.reads, func(read *sampleOp) bool {
			chain := chainOf(read.head)
			return slices.Contains(tagsOf(chain[:max(len(chain)-n.drop, 0)]), op.tag)
		})
	}
	somePair := func(f func(a, b *sampleOp) bool) bool {
		return some(n.appends, func(a *sampleOp) bool {
			return some(n.appends, func(b *sampleOp) bool { return rivals(a, b) && f(a, b) })
		})
	}
	if !somePair(func(a, _ *sampleOp) bool { return shown(a) }) {
		return checker.Unknown
	}
	return violatedIf(somePair(func(a, b *sampleOp) bool { return shown(a) && shown(b) }))
}

// replaced is the most blocks on top of a payment that did not win, or -1.
func (n naive) replaced() int {
	seen := func(op *sampleOp) (last, depth int) {
		depth = -1
		for _, read := range n.reads {
			chain := chainOf(read.head)
			if i := slices.IndexFunc(chain, func(b *sampleBlock) bool { return slices.Contains(b.Tags, op.tag) }); i >= 0 {
				last, depth = max(last, read.end), max(depth, len(chain)-1-i)
			}
		}
		return last, depth
	}
	most := -1
	for _, op := range n.appends {
		last, depth := seen(op)
		if some(n.appends, func(other *sampleOp) bool {
			otherLast, otherDepth := seen(other)
			return rivals(op, other) && (otherLast > last || otherLast == last && otherDepth >= depth)
		}) {
			most = max(most, depth)
		}
	}
	return most
}

func (n naive) falls(a, b *sampleOp) bool {
	return a.node == b.node && a.end < b.invoke && n.score(b).Cmp(n.score(a)) < 0
}

func (n naive) diverge(a, b *sampleOp) bool {
	return len(commonPrefix(n.chain(a), n.chain(b))) < min(len(n.chain(a)), len(n.chain(b)))
}

func (n naive) liveness(name checker.PropertyName) checker.Status {
	if len(n.finals) == 0 {
		return checker.Unknown
	}
	if name == checker.NoLostAppend {
		return violatedIf(some(n.appends, func(op *sampleOp) bool {
			return op.outcome == history.TypeOK && op.end < n.healed && n.correct(op.node) &&
				some(n.finals, func(read *sampleOp) bool {
					return !slices.Contains(tagsOf(n.chain(read)), op.tag) && !n.hasRival(op, tagsOf(n.chain(read)))
				})
		}))
	}
	asked := slices.DeleteFunc(slices.Clone(n.appends), func(op *sampleOp) bool {
		return op.invalid || !n.correct(op.node) || op.invoke < n.healed || op.invoke > n.final
	})
	silent := n.someCorrectNode(func(node string) bool {
		return !some(n.finals, func(read *sampleOp) bool { return read.node == node })
	})
	if name == checker.CommitsAfterHeal {
		kept := some(asked, func(op *sampleOp) bool {
			return !some(n.finals, func(read *sampleOp) bool { return !slices.Contains(tagsOf(n.chain(read)), op.tag) })
		})
		if len(asked) == 0 || kept && silent {
			return checker.Unknown
		}
		return violatedIf(!kept)
	}
	if n.s == nil {
		return checker.Unknown
	}
	common := n.chain(n.finals[0])
	for _, read := range n.finals {
		common = commonPrefix(common, n.chain(read))
	}
	shared := common[len(common)-1].Score.Cmp(n.s)
	stuck := name == checker.EverGrowingTree && some(n.finals, func(read *sampleOp) bool { return n.score(read).Cmp(n.s) <= 0 })
	split := name == checker.EventualPrefix && shared == 0 &&
		some(n.finals, func(a *sampleOp) bool { return some(n.finals, func(b *sampleOp) bool { return n.diverge(a, b) }) })
	switch {
	case name == checker.EventualPrefix && shared < 0, stuck && len(asked) > 0:
		return checker.Violated
	case stuck || silent || split:
		return checker.Unknown
	default:
		return checker.Holds
	}
}

// unmatched says that the event lacks one that the property demands.
func (n naive) unmatched(name checker.PropertyName, e sampleEvent) bool {
	early := some(n.events, func(o sampleEvent) bool { return o.block == e.block && o.line < n.healed }) ||
		some(n.reads, func(read *sampleOp) bool { return read.end < n.healed && slices.Contains(n.chain(read), e.block) })
	has := func(node, f string, before int) bool {
		return some(n.events, func(o sampleEvent) bool { return o.block == e.block && o.node == node && o.f == f && o.line < before })
	}
	missed := n.someCorrectNode(func(node string) bool { return !has(node, history.Receive, math.MaxInt) })
	switch {
	case !early || !n.correct(e.node):
		return false
	case name == checker.LightReliableCommunication:
		return e.f == history.Send && !has(e.node, history.Receive, math.MaxInt) || e.f == history.Receive && missed
	case e.f != history.Update:
		return false
	case e.node == e.block.Origin:
		return missed || !has(e.node, history.Send, math.MaxInt)
	default:
		return missed || !has(e.node, history.Receive, e.line)
	}
}

// linearizable asks Porcupine, with whole lists as states.
func (n naive) linearizable() bool {
	var ops []porcupine.Operation
	for _, read := range n.reads {
		ops = append(ops, porcupine.Operation{Call: int64(read.invoke), Return: int64(read.end), Input: "", Output: tagsOf(n.chain(read))})
	}
	for _, op := range n.appends {
		p := porcupine.Operation{Call: int64(op.invoke), Return: math.MaxInt32, Input: op.tag}
		if op.outcome == history.TypeOK {
			p.Return = int64(op.end)
		}
		if !op.invalid && op.outcome != history.TypeFail {
			ops = append(ops, p)
		}
	}
	return porcupine.CheckOperations(porcupine.Model{
		Init: func() any { return []string(nil) },
		Step: func(state, input, output any) (bool, any) {
			if input != "" {
				return true, append(slices.Clone(state.([]string)), input.(string))
			}
			return slices.Equal(state.([]string), output.([]string)), state
		},
		Equal: func(a, b any) bool { return slices.Equal(a.([]string), b.([]string)) },
	}, ops)
}

func (n naive) measures() (m checker.Measures) {
	for newNaive(n.sample, m.FinalityDepth).status(checker.StrongPrefix) == checker.Violated {
		m.FinalityDepth++
	}
	for i, a := range n.reads {
		later := n.reads[i+1:]
		if next := slices.IndexFunc(later, func(b *sampleOp) bool { return b.process == a.process && b.node == a.node }); next >= 0 {
			m.MaxReorg = max(m.MaxReorg, len(chainOf(a.head))-len(commonPrefix(chainOf(a.head), chainOf(later[next].head))))
		}
	}
	return m
}

func (n naive) oracle() (checker.OracleKind, int) {
	children := func(parent *sampleBlock) int {
		return len(slices.DeleteFunc(slices.Clone(n.blocks), func(b *sampleBlock) bool { return b.parent != parent || b.Invalid }))
	}
	k, c := 1, 0
	for _, parent := range n.blocks {
		k = max(k, children(parent))
	}
	for _, p := range n.probes {
		c = max(c, p.contenders)
	}
	switch {
	case k == 1 || k < c:
		return checker.Frugal, k
	case some(n.probes, func(p sampleProbe) bool {
		return p.block == nil && p.contenders == c || p.block != nil && children(p.block) >= c
	}):
		return checker.Prodigal, k
	default:
		return checker.Forking, k
	}
}

func criterionOf(status map[checker.PropertyName]checker.Status) checker.Criterion {
	four := []checker.Status{status[checker.BlockValidity], status[checker.LocalMonotonicRead], status[checker.EventualPrefix], status[checker.EverGrowingTree]}
	switch {
	case slices.Contains(four, checker.Violated):
		return checker.None
	case slices.Contains(four, checker.Unknown):
		return checker.Undecided
	case status[checker.StrongPrefix] == checker.Holds:
		return checker.SC
	default:
		return checker.EC
	}
}
