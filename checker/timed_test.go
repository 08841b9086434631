package checker_test

import (
	"fmt"
	"strings"
	"time"

	"github.com/btjepsen/btjepsen/checker"
)

var ofTheWholeRun = []checker.PropertyName{
	checker.RecoversEachTime, checker.ToleratesFaults, checker.EveryNodeCommits, checker.CleanLogs, checker.BoundedResources, checker.KeepsPace,
}

const deadline = 10

// timed writes the history of one chain on the nodes a, b and c, second by second.
type timed struct {
	strings.Builder
	now, tags int
	// blocks has the tags of each block, and pool those that wait for one.
	blocks [][]string
	pool   []string
	heads  map[string]int
	log    []timedLine
}

// timedLine is what the naive rules need of a line.
type timedLine struct {
	now             int
	what, node, tag string
	height          int
	nodes           []string
}

func newTimed(header string) *timed {
	h := &timed{heads: map[string]int{}, blocks: [][]string{nil}}
	fmt.Fprintf(h, `{"type":"header","format":1,"system":"toy","nodes":["a","b","c"],"recovery_ns":%d,"quorum":2,"logs_watched":true%s}`+"\n", deadline*time.Second, header)
	h.WriteString(`{"type":"block","id":"b0"}` + "\n")
	return h
}

func (h *timed) line(kind, format string, args ...any) {
	fmt.Fprintf(h, `{"type":%q,"time":%d,%s}`+"\n", kind, time.Duration(h.now)*time.Second, fmt.Sprintf(format, args...))
}

func list(names []string) string {
	return strings.ReplaceAll(fmt.Sprintf("%q", names), " ", ",")
}

func (h *timed) mark(name string, nodes ...string) {
	h.line("mark", `"name":%q,"nodes":%s`, name, list(nodes))
	h.log = append(h.log, timedLine{now: h.now, what: name, nodes: nodes})
}

func (h *timed) observe(name, node, value string) {
	h.line("mark", `"name":%q,"nodes":[%q],"value":%s`, name, node, value)
}

// lose moves time on, all of which is lost to the machine.
func (h *timed) lose(seconds int) {
	h.now += seconds
	h.observe("slow", "a", fmt.Sprintf(`{"length_ns":%d}`, time.Duration(seconds)*time.Second))
	h.log = append(h.log, timedLine{now: h.now, what: "slow", height: seconds})
}

func (h *timed) fault(f string, nodes ...string) {
	h.line("fault", `"f":%q,"nodes":%s,"evidence":"seen"`, f, list(nodes))
	h.log = append(h.log, timedLine{now: h.now, what: "fault"})
}

func (h *timed) read(node string) {
	h.line("invoke", `"process":0,"node":%q,"f":"read"`, node)
	h.line("ok", `"process":0,"value":"b%d"`, h.heads[node])
	h.log = append(h.log, timedLine{now: h.now, what: "read", node: node, height: h.heads[node]})
}

// send makes an append that times out at once. The next block has it if it is kept.
func (h *timed) send(node string, kept bool) {
	h.tags++
	tag := fmt.Sprint("t", h.tags)
	h.line("invoke", `"process":0,"node":%q,"f":"append","value":%q`, node, tag)
	h.line("info", `"process":0`)
	if h.log = append(h.log, timedLine{now: h.now, what: "append", node: node, tag: tag}); kept {
		h.pool = append(h.pool, tag)
	}
}

func (h *timed) block(at string) {
	h.blocks = append(h.blocks, h.pool)
	fmt.Fprintf(h, `{"type":"block","id":"b%d","parent":"b%d","tags":%s}`+"\n", len(h.blocks)-1, len(h.blocks)-2, list(h.pool))
	h.pool = nil
	for _, node := range at {
		h.heads[string(node)] = len(h.blocks) - 1
	}
}

// run lets seconds pass. In each, every node gets an append and is read. The appends of
// the committing nodes are kept, and the growing nodes get a new block.
func (h *timed) run(seconds int, committing, growing string) {
	for range seconds {
		h.now++
		for _, node := range "abc" {
			h.send(string(node), strings.ContainsRune(committing, node))
		}
		if growing != "" {
			h.block(growing)
		}
		h.readAll()
	}
}

func (h *timed) readAll() {
	for _, node := range "abc" {
		h.read(string(node))
	}
}

func (h *timed) start() {
	h.mark("calm")
	h.run(2, "abc", "abc")
}

func (h *timed) heal() {
	h.fault("heal")
	h.mark("calm")
}

func (h *timed) finish(committing string) {
	h.mark("healed")
	h.run(deadline, committing, "abc")
	h.mark("final")
	h.readAll()
}

func (h *timed) check() (*checker.Result, error) {
	return checker.Check(strings.NewReader(h.String()), checker.Options{})
}
