package theorems

import (
	"context"
	"fmt"
	"math/bits"
	"slices"

	"github.com/anishathalye/porcupine"

	"github.com/btjepsen/btjepsen/oracle"
)

// state is that of a sequential object.
type state struct {
	// popped counts the cells taken off the tape.
	popped int
	held   set
}

// A spec judges the history of the round with a given seed.
type spec func(seed int64, h history) bool

func linearizable(h history, step func(*state, call) bool) bool {
	return porcupine.CheckOperations(porcupine.Model{
		Init: func() any { return state{} },
		Step: func(before, input, _ any) (bool, any) {
			s := before.(state)
			legal := step(&s, input.(call))
			return legal, s
		},
	}, h)
}

// oracleSpec is the paper's Θ_F,k.
func oracleSpec(k int) spec {
	return func(seed int64, h history) bool {
		tape := oracle.NewTape(seed, merit)
		cells := make([]bool, len(h))
		for i := range cells {
			cells[i] = tape.Pop()
		}
		return linearizable(h, func(s *state, c call) bool {
			if c.op == getToken {
				s.popped++
				return c.granted == cells[s.popped-1]
			}
			if bits.OnesCount(uint(s.held)) < k {
				s.held |= only(c.process)
			}
			return c.got == s.held
		})
	}
}

// casSpec is compare&swap(register, {}, own), which returns the old content.
func casSpec(_ int64, h history) bool {
	return linearizable(h, func(s *state, c call) bool {
		old := s.held
		if old == 0 {
			s.held = only(c.process)
		}
		return c.got == old
	})
}

// consensusSpec has every proposal return the first.
func consensusSpec(_ int64, h history) bool {
	return linearizable(h, func(s *state, c call) bool {
		if s.held == 0 {
			s.held = only(c.process)
		}
		return c.got == s.held
	})
}

// twoStepSpec is Θ_P where consumeToken's add and get each take effect at some
// instant of the call. As get must show the caller's token, add comes first.
func twoStepSpec(_ int64, h history) bool {
	var steps history
	for _, o := range h {
		if c := callOf(o); c.op == offer {
			for _, c.op = range []op{add, get} {
				o.Input = c
				steps = append(steps, o)
			}
		}
	}
	return linearizable(steps, func(s *state, c call) bool {
		if c.op == add {
			s.held |= only(c.process)
			return true
		}
		return c.got == s.held && s.held&only(c.process) != 0
	})
}

// purged drops the appends that lost, as the paper does to compare oracles.
func purged(s spec) spec {
	return func(seed int64, h history) bool {
		return s(seed, slices.DeleteFunc(slices.Clone(h), func(o porcupine.Operation) bool {
			c := callOf(o)
			return c.op == offer && c.got&only(c.process) == 0
		}))
	}
}

// A bench performs the experiments in shared memory.
type bench struct {
	ctx  context.Context
	seed int64
}

// meets predicts that every history of a protocol meets a spec.
func (b bench) meets(p protocol, s spec) observer { return b.count(p, s, rounds) }

// breaks predicts that none does.
func (b bench) breaks(p protocol, s spec) observer { return b.count(p, s, 0) }

func (b bench) count(p protocol, s spec, want int) observer {
	return func() (string, bool, error) {
		all, err := race(b.ctx, b.seed, p)
		legal := 0
		for round, h := range all {
			if s(b.seed+int64(round), h) {
				legal++
			}
		}
		return fmt.Sprintf("Porcupine accepts %d of %d histories of %d concurrent processes", legal, len(all), processes),
			legal == want, err
	}
}
