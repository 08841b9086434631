package workload_test

import (
	"math"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/workload"
)

func draw(seed int64, length time.Duration) (ops []workload.Op) {
	mix := workload.Mix{Invalid: new(0.1)}.WithDefaults(100)
	for _, client := range mix.Clients([]string{"a", "b", "c"}, seed) {
		for elapsed := time.Duration(0); elapsed < length; {
			op := client.Next()
			ops, elapsed = append(ops, op), elapsed+op.Wait
		}
	}
	return ops
}

func TestClientsKeepTheMix(t *testing.T) {
	ops := draw(1, 500*time.Second)
	tags, invalid := map[string]bool{}, 0
	portable := regexp.MustCompile(`^[a-z][a-z0-9]{0,31}$`)
	for _, op := range ops {
		if op.Tag == "" {
			continue
		}
		if tags[op.Tag] || !portable.MatchString(op.Tag) {
			t.Fatalf("tag %q is repeated, or not of the promised form", op.Tag)
		}
		if tags[op.Tag] = true; op.Invalid {
			invalid++
		}
	}
	for name, ratio := range map[string]float64{
		"rate":    float64(len(ops)) / 500 / 100,
		"appends": float64(len(tags)) / float64(len(ops)) / 0.2,
		"invalid": float64(invalid) / float64(len(tags)) / 0.1,
	} {
		if math.Abs(ratio-1) > 0.1 {
			t.Errorf("%s is %.2f times what was asked for", name, ratio)
		}
	}
}

func TestTheSeedDecides(t *testing.T) {
	if !slices.Equal(draw(1, time.Second), draw(1, time.Second)) || slices.Equal(draw(1, time.Second), draw(2, time.Second)) {
		t.Error("want the same operations from the same seed, and others from another")
	}
}

func TestValidateRefusesALoadThatTestsNothing(t *testing.T) {
	for _, mix := range []workload.Mix{{Rate: -1}, {Rate: math.NaN()}, {Concurrency: -1}, {Appends: new(0.0)}, {Appends: new(1.0)}, {Invalid: new(1.0)}} {
		if mix.WithDefaults(50).Validate() == nil {
			t.Errorf("%+v was accepted", mix)
		}
	}
}
