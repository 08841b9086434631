package main

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"golang.org/x/term"

	"github.com/btjepsen/btjepsen/internal/base/display"
	"github.com/btjepsen/btjepsen/internal/run/driver"
)

// progress shows a run's status. On a terminal a phase keeps to one line;
// elsewhere a line is printed for each change, and every ten seconds.
type progress struct {
	mu      sync.Mutex
	out     io.Writer
	width   int // of the terminal, or zero
	began   time.Time
	last    driver.Status
	printed time.Time
}

func newProgress(out io.Writer) *progress {
	p := &progress{out: out, began: time.Now()}
	if file, ok := out.(interface{ Fd() uintptr }); ok && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb" {
		p.width, _, _ = term.GetSize(int(file.Fd()))
	}
	return p
}

func (p *progress) show(s driver.Status) {
	p.mu.Lock()
	defer p.mu.Unlock()
	line := fmt.Sprintf("%4.0fs  %s", time.Since(p.began).Seconds(), s.Phase)
	if s.Left >= time.Second {
		line += fmt.Sprintf(", up to %s left", s.Left.Round(time.Second))
	}
	if s.Operations > 0 {
		line += ", " + display.Count(int(s.Operations), "operation")
	}
	if s.Faults != "" {
		line += "; " + s.Faults
	}
	samePhase := s.Phase == p.last.Phase
	switch {
	case p.width > 1:
		if samePhase {
			fmt.Fprint(p.out, "\x1b[A\x1b[2K")
		}
		fmt.Fprintln(p.out, display.Line(line, p.width-1))
	case !samePhase || s.Faults != p.last.Faults || time.Since(p.printed) >= 10*time.Second:
		fmt.Fprintln(p.out, display.Line(line, 200))
		p.printed = time.Now()
	}
	p.last = s
}
