package injector

import (
	"strings"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
)

func TestASampleMustShowWhatTheRulesSay(t *testing.T) {
	const ms = time.Millisecond
	delay, reset := []hosting.Rule{{Delay: 200 * ms, Jitter: 50 * ms}}, []hosting.Rule{{Reset: true}}
	for name, c := range map[string]struct {
		rules   []hosting.Rule
		connect bool
		sample  hosting.Sample
		wrong   string
		late    bool
	}{
		"a clear link":              {sample: hosting.Sample{Received: 3}},
		"one that loses":            {sample: hosting.Sample{Received: 2}, wrong: "only 2 of 3", late: true},
		"one that cannot connect":   {connect: true, sample: hosting.Sample{Received: 3}, wrong: "did not open", late: true},
		"a cut":                     {rules: []hosting.Rule{{Drop: 1}}},
		"a cut that leaks":          {rules: []hosting.Rule{{Drop: 1}}, sample: hosting.Sample{Received: 1}, wrong: "1 of 3"},
		"loss":                      {rules: []hosting.Rule{{Drop: 0.5}}, sample: hosting.Sample{Received: 17}},
		"loss of nothing":           {rules: []hosting.Rule{{Drop: 0.5}}, sample: hosting.Sample{Received: 40}, wrong: "40 of 40"},
		"loss of everything":        {rules: []hosting.Rule{{Drop: 0.5}}, wrong: "only 0 of 40", late: true},
		"a delay":                   {rules: delay, sample: hosting.Sample{Received: 3, Transit: 150 * ms}},
		"a delay that is too brief": {rules: delay, sample: hosting.Sample{Received: 3, Transit: 149 * ms}, wrong: "not at least 150ms"},
		"two delays add up":         {rules: append(delay, delay...), sample: hosting.Sample{Received: 3, Transit: 200 * ms}, wrong: "not at least 300ms"},
		"a reset":                   {rules: reset, connect: true, sample: hosting.Sample{Received: 3}},
		"a reset that connects":     {rules: reset, connect: true, sample: hosting.Sample{Received: 3, Connected: true}, wrong: "a connection opened"},
	} {
		e := expect([2]string{"a", "b"}, c.rules)
		e.Connect = c.connect
		late, err := e.judge(c.sample)
		if late != c.late || (err == nil) != (c.wrong == "") || err != nil && !strings.Contains(err.Error(), c.wrong) {
			t.Errorf("%s: got %v, late: %v; want %q", name, err, late, c.wrong)
		}
	}
}
