package reports

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/btjepsen/btjepsen/checker"
)

// hostile is markup for HTML, SVG, scripts, XML, Markdown and terminals at once.
const hostile = "\"'></script><img src=//x.invalid/i onerror=pwned=1>]]>|[a](b)\x1b[2J\u202e\n"

// A story writes the history of a made-up cluster.
type story struct {
	out    *bufio.Writer
	now    time.Duration
	serial int
	nodes  []string
	heads  []string
	down   []bool
	// suffix ends every id, tag and error.
	suffix string
}

func quote(s string) []byte {
	text, _ := json.Marshal(s)
	return text
}

// tell writes a history into dir, and returns its path and its result.
func tell(t testing.TB, dir, suffix string, plot func(*story)) (string, *checker.Result) {
	t.Helper()
	var text bytes.Buffer
	s := &story{out: bufio.NewWriter(&text), suffix: suffix, heads: slices.Repeat([]string{"root"}, 5), down: make([]bool, 5)}
	for i := range s.heads {
		s.nodes = append(s.nodes, fmt.Sprint("n", i+1, suffix))
	}
	nodes, _ := json.Marshal(s.nodes)
	s.line(`"header","format":1,"system":%s,"nodes":%s,"version":%s,"seed":7,"expect":"ec","command":%s`,
		quote("demo"+suffix), nodes, quote("v1.2"+suffix), quote("btjepsen run demo --seed 7"+suffix))
	s.line(`"block","id":"root"`)
	plot(s)
	must(t, s.out.Flush())
	path := filepath.Join(dir, "history.jsonl")
	must(t, os.MkdirAll(dir, 0o755))
	must(t, os.WriteFile(path, text.Bytes(), 0o644))
	r, err := checker.Check(&text, checker.Options{})
	must(t, err)
	return path, r
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (s *story) line(format string, args ...any) {
	fmt.Fprintf(s.out, `{"type":`+format+"}\n", args...)
}

func (s *story) tick() int64 {
	s.serial++
	s.now += time.Duration(5+s.serial*7%11) * time.Millisecond
	return int64(s.now)
}

func (s *story) mark(name string) { s.line(`"mark","time":%d,"name":%q`, s.tick(), name) }

func (s *story) fault(f string, nodes ...int) {
	names := []string{}
	for _, node := range nodes {
		names = append(names, s.nodes[node])
	}
	list, _ := json.Marshal(names)
	s.line(`"fault","time":%d,"f":%q,"nodes":%s,"evidence":%s`, s.tick(), f, list, quote("seen to take effect"+s.suffix))
}

// grow appends at the first of the nodes, and gives them all its new head.
func (s *story) grow(nodes ...int) {
	tag, id := quote(fmt.Sprint("t", s.serial, s.suffix)), fmt.Sprint("b", s.serial, s.suffix)
	s.line(`"invoke","time":%d,"process":9,"node":%s,"f":"append","value":%s`, s.tick(), quote(s.nodes[nodes[0]]), tag)
	s.line(`"block","id":%s,"parent":%s,"tags":[%s]`, quote(id), quote(s.heads[nodes[0]]), tag)
	s.now += 80 * time.Millisecond
	s.line(`"ok","time":%d,"process":9`, s.tick())
	for _, node := range nodes {
		s.heads[node] = id
	}
}

func (s *story) read(rounds int) {
	for range rounds {
		for node, name := range s.nodes {
			s.line(`"invoke","time":%d,"process":%d,"node":%s,"f":"read"`, s.tick(), node, quote(name))
			if s.down[node] {
				s.line(`"fail","time":%d,"process":%d,"error":%s`, s.tick(), node, quote("refused"+s.suffix))
			} else {
				s.line(`"ok","time":%d,"process":%d,"value":%s`, s.tick(), node, quote(s.heads[node]))
			}
		}
	}
}

// rounds grows each side by a block, and reads all nodes, so many times.
func (s *story) rounds(n int, sides ...[]int) {
	for range n {
		for _, side := range sides {
			s.grow(side...)
		}
		s.read(3)
	}
}

var everyone, most, few = []int{0, 1, 2, 3, 4}, []int{0, 1, 2}, []int{3, 4}

func (s *story) finish(sides ...[]int) {
	s.mark("healed")
	s.rounds(5, sides...)
	s.mark("final")
	s.read(2)
}

func strongRun(s *story) {
	s.rounds(8, everyone)
	s.fault("partition", few...)
	s.rounds(10, most)
	s.fault("heal")
	s.rounds(6, everyone)
	s.fault("kill", 4)
	s.down[4] = true
	s.rounds(6, everyone)
	s.fault("restart", 4)
	s.down[4] = false
	s.finish(everyone)
}

func deepReorg(s *story) {
	s.rounds(8, everyone)
	s.fault("partition", 4)
	s.rounds(2, []int{0, 1, 2, 3}, []int{4})
	s.fault("heal")
	s.rounds(6, everyone)
	s.fault("partition", few...)
	s.rounds(14, most, few)
	s.fault("heal")
	s.finish(everyone)
}

func deadlock(s *story) {
	s.rounds(8, everyone)
	s.fault("partition", few...)
	s.rounds(3, most, few)
	s.read(20)
	s.fault("heal")
	s.fault("finding", 1)
	s.mark("healed")
	s.line(`"invoke","time":%d,"process":8,"node":%s,"f":"append","value":"late"`, s.tick(), quote(s.nodes[0]))
	s.read(100)
	s.mark("final")
	s.read(2)
}

// manyForks has a fork of nine blocks among so many of one.
func manyForks(shortForks int) func(*story) {
	return func(s *story) {
		for i := range shortForks {
			s.grow(4)
			s.rounds(1, []int{0, 1, 2, 3})
			s.rounds(1, everyone)
			if i == shortForks/2 {
				s.rounds(9, most, few)
				s.rounds(1, everyone)
			}
			if i%20 == 0 {
				s.fault("partition", few...)
				s.fault("heal")
				s.fault("finding", 0)
			}
		}
		s.rounds(700, everyone)
		s.finish(everyone)
	}
}

func cutShort(s *story) {
	s.rounds(8, everyone)
	s.fault("partition", few...)
	s.rounds(4, most)
}

// report writes the page of a history beside it.
func report(t testing.TB, history string, r *checker.Result, options Options) (path, page string) {
	t.Helper()
	var b bytes.Buffer
	must(t, HTML(&b, history, r, options))
	path = filepath.Join(filepath.Dir(history), "report.html")
	must(t, os.WriteFile(path, b.Bytes(), 0o644))
	return path, b.String()
}

const divergence = "E[10:00:01] wrong app hash"

// diverged has n2 stick before any fault, log why, and use ever more memory.
func diverged(s *story) {
	logged := func(node int, text string) {
		s.line(`"mark","time":%d,"name":"log","nodes":[%s],"value":{"level":"error","text":%s}`, s.tick(), quote(s.nodes[node]), quote(text+s.suffix))
	}
	s.rounds(2, everyone)
	logged(0, "E[10:00:00] a peer has gone")
	logged(1, "E[10:00:00] a peer has gone")
	logged(1, divergence)
	for round := range 20 {
		s.rounds(1, []int{0, 2, 3, 4})
		for node, name := range s.nodes {
			s.line(`"mark","time":%d,"name":"usage","nodes":[%s],"value":{"processes":[{"memory":%d,"files":9,"cpu_ns":%d}]}`,
				s.tick(), quote(name), 50_000_000+node%2*round*1_000_000, s.now/10)
		}
	}
	s.fault("partition", few...)
	s.fault("heal")
	s.finish([]int{0, 2, 3, 4})
}
