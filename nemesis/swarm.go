package nemesis

import (
	"math"
	"slices"
	"time"
)

const (
	// mostBriefFaults bounds those within one long fault, since each takes real time to apply and to confirm.
	mostBriefFaults = 8
	// longestUsualHold keeps very brief faults possible inside very long ones.
	longestUsualHold = 5 * time.Second
)

// swarm is what the rounds of one such schedule share.
type swarm struct {
	kinds []Kind
	// brief is the usual length of a brief fault.
	brief time.Duration
	// wiped says that the one wipe has been drawn. A second could hit before the first node has caught up.
	wiped bool
}

// between draws each order of magnitude with the same chance.
func (d drawer) between(least, most time.Duration) time.Duration {
	return time.Duration(float64(least) * math.Pow(float64(most)/float64(least), d.rng.Float64())).Round(time.Millisecond)
}

// nextOfSwarm returns one or two long faults with brief ones inside them, the heal, and brief ones while the nodes catch up.
func (s *Rounds) nextOfSwarm() (round []Step) {
	rng, hold := s.drawer.rng, s.around(s.hold)
	var long []Kind
	for range 1 + rng.IntN(2) {
		among := slices.DeleteFunc(s.swarm.fitting(long), func(k Kind) bool { return k.spec().LosesData() })
		if slices.Contains(among, Partition) && rng.IntN(2) == 0 {
			among = []Kind{Partition}
		}
		if len(among) > 0 {
			long = append(long, among[rng.IntN(len(among))])
		}
	}
	for _, kind := range partitionLast(long) {
		round = append(round, Step{Fault: s.strong(kind)})
	}
	inside, left := s.briefFaults(long, hold, rng.IntN(mostBriefFaults+1))
	round = append(append(round, inside...), Step{After: left, Heal: true})
	after, _ := s.briefFaults(nil, min(hold/3, 8*s.swarm.brief), 1+rng.IntN(3))
	return append(round, after...)
}

// fitting lists the kinds that may be applied while others are in force.
func (w *swarm) fitting(inForce []Kind) []Kind {
	return slices.DeleteFunc(slices.Clone(w.kinds), func(kind Kind) bool {
		return kind == Wipe && w.wiped || slices.ContainsFunc(inForce, func(other Kind) bool {
			// A node takes one message fault at a time, and only while it answers.
			return kind == other && kind != Partition && !kind.OnProcesses() || kind.OnMessages() && !other.OnLinks() || other.OnMessages() && kind.FailsCalls()
		})
	})
}

// briefFaults spreads up to count of them over a time, and returns what is left of it.
func (s *Rounds) briefFaults(inForce []Kind, length time.Duration, count int) (steps []Step, left time.Duration) {
	left, count = length, min(count, max(int(length/s.swarm.brief), 1))
	for range count {
		among := s.swarm.fitting(inForce)
		if len(among) == 0 {
			break
		}
		kind := among[s.drawer.rng.IntN(len(among))]
		gap := time.Duration(s.drawer.rng.Float64() * float64(length) / float64(count)).Round(10 * time.Millisecond)
		step := Step{After: gap, Fault: s.strong(kind), For: s.around(s.swarm.brief)}
		steps, left, s.swarm.wiped = append(steps, step), max(left-gap-step.For, 0), s.swarm.wiped || kind == Wipe
	}
	return steps, left
}

// strong draws a fault's strength over its whole range, since the limits in a node are seldom reached by a mild one.
func (s *Rounds) strong(kind Kind) Fault {
	f := s.drawer.fault(kind)
	if f.Share > 0 {
		f.Share = float64(10+s.drawer.rng.IntN(86)) / 100
	}
	// Each later fault on links would have to wait out a longer delay there for its test packets.
	if f.Delay > 0 && !kind.OnLinks() {
		f.Delay = s.drawer.between(10*time.Millisecond, max(s.hold, time.Second))
	}
	return f
}
