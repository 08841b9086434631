package workload

import (
	"math/rand/v2"
	"strconv"
	"time"
)

// Op is one operation.
type Op struct {
	// Wait is the time from the start of the client's previous operation.
	Wait time.Duration
	// Tag is empty for a read.
	Tag string
	// Invalid marks an append that the system must refuse.
	Invalid bool
}

// A generator draws operations. Those below wrap one another.
type generator func(*rand.Rand) Op

func reads(*rand.Rand) Op { return Op{} }

// appends numbers its tags, which are unique if the prefix is.
func appends(prefix string) generator {
	count := 0
	return func(*rand.Rand) Op {
		count++
		return Op{Tag: prefix + strconv.Itoa(count)}
	}
}

func invalid(g generator) generator {
	return func(rng *rand.Rand) Op {
		op := g(rng)
		op.Invalid = true
		return op
	}
}

// mix draws a share of its operations from some, and the others from rest.
func mix(share float64, some, rest generator) generator {
	return func(rng *rand.Rand) Op {
		if rng.Float64() < share {
			return some(rng)
		}
		return rest(rng)
	}
}

// paced staggers operations at a mean rate a second. The waits are uniform: an
// exponential tail would leave a node unread for long.
func paced(rate float64, g generator) generator {
	return func(rng *rand.Rand) Op {
		op := g(rng)
		op.Wait = time.Duration(2 * rng.Float64() / rate * float64(time.Second))
		return op
	}
}
