package faults

import (
	"strings"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/internal/testbed"
)

func TestASampleMustShowWhatTheRulesSay(t *testing.T) {
	const ms = time.Millisecond
	delay, reset := []testbed.Rule{{Delay: 200 * ms, Jitter: 50 * ms}}, []testbed.Rule{{Reset: true}}
	for name, c := range map[string]struct {
		rules   []testbed.Rule
		connect bool
		sample  testbed.Sample
		wrong   string
		late    bool
	}{
		"a clear link":              {sample: testbed.Sample{Received: 3}},
		"one that loses":            {sample: testbed.Sample{Received: 2}, wrong: "only 2 of 3", late: true},
		"one that cannot connect":   {connect: true, sample: testbed.Sample{Received: 3}, wrong: "did not open", late: true},
		"a cut":                     {rules: []testbed.Rule{{Drop: 1}}},
		"a cut that leaks":          {rules: []testbed.Rule{{Drop: 1}}, sample: testbed.Sample{Received: 1}, wrong: "1 of 3"},
		"loss":                      {rules: []testbed.Rule{{Drop: 0.5}}, sample: testbed.Sample{Received: 17}},
		"loss of nothing":           {rules: []testbed.Rule{{Drop: 0.5}}, sample: testbed.Sample{Received: 40}, wrong: "40 of 40"},
		"loss of everything":        {rules: []testbed.Rule{{Drop: 0.5}}, wrong: "only 0 of 40", late: true},
		"a delay":                   {rules: delay, sample: testbed.Sample{Received: 3, Transit: 150 * ms}},
		"a delay that is too brief": {rules: delay, sample: testbed.Sample{Received: 3, Transit: 149 * ms}, wrong: "not at least 150ms"},
		"two delays add up":         {rules: append(delay, delay...), sample: testbed.Sample{Received: 3, Transit: 200 * ms}, wrong: "not at least 300ms"},
		"a reset":                   {rules: reset, connect: true, sample: testbed.Sample{Received: 3}},
		"a reset that connects":     {rules: reset, connect: true, sample: testbed.Sample{Received: 3, Connected: true}, wrong: "a connection opened"},
	} {
		e := expect([2]string{"a", "b"}, c.rules)
		e.Connect = c.connect
		late, err := e.judge(c.sample)
		if late != c.late || (err == nil) != (c.wrong == "") || err != nil && !strings.Contains(err.Error(), c.wrong) {
			t.Errorf("%s: got %v, late: %v; want %q", name, err, late, c.wrong)
		}
	}
}
