package hosting

import (
	"maps"
	"regexp"
	"slices"
)

// Call is a kind of call to a disk.
type Call string

// The calls that make crash points.
const (
	Create   Call = "create"
	Write    Call = "write"
	Sync     Call = "sync"
	Truncate Call = "truncate"
	Allocate Call = "allocate"
	Rename   Call = "rename"
	Remove   Call = "remove"
)

// mostFiles bounds the memory for a node that makes files without end.
const mostFiles = 100_000

// varying matches the parts of a file's name that differ from run to run: numbers and hashes.
var varying = regexp.MustCompile(`[0-9a-fA-F]{8,}|[0-9]+`)

// Points follows the crash points of one disk. A point is a call, its file with the numbers masked, and the call before
// it on that file, such as "sync db/#.log after write". The zero value is ready. It is not safe for concurrent use.
type Points struct {
	last  map[string]lastCall
	shown map[string]bool
	armed []string
	held  string
	// released is closed when the calls that are held may go on.
	released chan struct{}
}

type lastCall struct {
	masked string
	call   Call
}

// PointReport is what a disk has shown.
type PointReport struct {
	// Shown are the points that it has passed since the last report.
	Shown []string
	// Held is the point at which it is held, or empty.
	Held string
}

// Reach takes in a call that is about to happen to a file, which is named from the top of the disk.
// Unless it returns nil the call must wait for that channel, and then ask again.
func (p *Points) Reach(call Call, file string) <-chan struct{} {
	// Other threads wait too, so that the disk stays as it is at the point.
	if p.held != "" {
		return p.released
	}
	if len(p.last) == 0 || len(p.last) >= mostFiles {
		p.last = map[string]lastCall{}
	}
	last, known := p.last[file]
	if !known {
		last.masked = varying.ReplaceAllString(file, "#")
	}
	point := string(call) + " " + last.masked
	if known {
		point += " after " + string(last.call)
	}
	if slices.Contains(p.armed, point) {
		p.held, p.released = point, make(chan struct{})
		return p.released
	}
	if p.shown == nil || len(p.shown) >= mostFiles {
		p.shown = map[string]bool{}
	}
	if p.shown[point], p.last[file] = true, (lastCall{last.masked, call}); call == Rename || call == Remove {
		delete(p.last, file)
	}
	return nil
}

// Arm lets held calls go on, and holds the first that reaches one of these points from now on.
func (p *Points) Arm(points []string) {
	if p.held != "" {
		close(p.released)
	}
	p.armed, p.held = points, ""
}

// NewLife forgets the calls so far, so that the points of a start do not depend on how the last life ended.
func (p *Points) NewLife() { p.last = nil }

// Report says what has happened since it was last called.
func (p *Points) Report() PointReport {
	defer clear(p.shown)
	return PointReport{slices.Sorted(maps.Keys(p.shown)), p.held}
}
