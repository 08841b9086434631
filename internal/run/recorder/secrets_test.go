package recorder_test

import (
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/history"
	"github.com/btjepsen/btjepsen/internal/base/redact"
	"github.com/btjepsen/btjepsen/internal/run/recorder"
)

func TestNoFaultLineHoldsASecret(t *testing.T) {
	var out strings.Builder
	r := recorder.New(history.NewWriter(&out, history.Header{Nodes: []string{"n1"}}), func(error) {})
	r.Secrets = redact.New(map[string]string{"token": "hunter2"})
	fault := history.Fault{F: "kill", Evidence: "it said hunter2"}
	r.Fault(fault)
	r.ReserveFault()(&fault)
	r.ReserveFault()(nil)
	if err := r.Err(); err != nil || strings.Count(out.String(), "it said [token]") != 2 {
		t.Errorf("%v:\n%s", err, &out)
	}
}
