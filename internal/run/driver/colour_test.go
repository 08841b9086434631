package driver_test

import (
	"context"
	"errors"
	"testing"

	"github.com/btjepsen/btjepsen/adapters"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/scenario"
)

// printing makes n1 print a line whenever it is resumed.
type printing struct {
	hosting.Runtime
	line string
}

type printingTestbed struct {
	hosting.Testbed
	print func()
}

func (p printing) Open(ctx context.Context, req hosting.Request) (hosting.Testbed, error) {
	testbed, err := p.Runtime.Open(ctx, req)
	return printingTestbed{testbed, func() { req.Printed("n1", "", p.line) }}, err
}

func (s printingTestbed) Resume(ctx context.Context, node string) error {
	defer s.print()
	return s.Testbed.Resume(ctx, node)
}

func TestColoursChangeNoMatch(t *testing.T) {
	for match, fires := range map[string]bool{`^INFO store reopened$`: true, `\x1b\[32mINFO`: true, `32m`: false} {
		s, err := scenario.Parse([]byte(threeNodes + "steps: [{fault: pause, for: 1s}, {when: {event: log, match: '" + match + "'}, fault: kill, for: 1s}]"))
		system, lookup := adapters.Lookup(s.System)
		if err = errors.Join(err, lookup); err != nil {
			t.Fatal(err)
		}
		o := recordIn(t, s, system, func(r hosting.Runtime) hosting.Runtime { return printing{r, "\x1b[32mINFO\x1b[0m store reopened"} })
		if o.err != nil || o.Counts.Faults == 2 != fires {
			t.Errorf("%s: got %v, %+v", match, o.err, o.verdict)
		}
	}
}
