package checker

import (
	"bufio"
	"fmt"
	"io"
	"math/rand/v2"
)

// script writes large histories. Unlike history.Writer, it makes its own time.
type script struct {
	*bufio.Writer
	now int64
}

func newScript(out io.Writer) *script { return newScriptWith(out, "") }

// newScriptWith takes further fields for the header, each after a comma.
func newScriptWith(out io.Writer, fields string) *script {
	s := &script{Writer: bufio.NewWriterSize(out, 1<<16)}
	fmt.Fprintln(s, `{"type":"header","format":1,"system":"generated","nodes":["n0","n1","n2","n3","n4"]`+fields+"}")
	fmt.Fprintf(s, `{"type":"block","id":"%064x"}`+"\n", 0)
	return s
}

func (s *script) timed(lineType, format string, args ...any) {
	s.now += 100_003
	fmt.Fprintf(s, `{"type":%q,"time":%d,`, lineType, s.now)
	fmt.Fprintf(s, format, args...)
	fmt.Fprintln(s, "}")
}

func (s *script) block(id, parent int, tags string) {
	fmt.Fprintf(s, `{"type":"block","id":"%064x","parent":"%064x","tags":[%s]}`+"\n", id, parent, tags)
}

func (s *script) invokeRead(process int) {
	s.timed("invoke", `"process":%d,"node":"n%d","f":"read"`, process, process%5)
}

func (s *script) readOK(process, head int) {
	s.timed("ok", `"process":%d,"value":"%064x"`, process, head)
}

func (s *script) read(process, head int) {
	s.invokeRead(process)
	s.readOK(process, head)
}

// finish ends the history with both marks, and every node on a new block.
func (s *script) finish(id, parent int) {
	s.timed("mark", `"name":"healed"`)
	s.block(id, parent, "")
	s.timed("mark", `"name":"final"`)
	for process := 100; process < 105; process++ {
		s.read(process, id)
	}
	s.Flush()
}

// writeLedger writes a linearizable history of ten clients. One operation in
// ten appends, each in a block of its own. A share of the appends time out, and
// half of those take effect.
func writeLedger(out io.Writer, operations int, timeouts float64) {
	type call struct {
		open, applied, timedOut bool
		tag                     string
		head                    int
	}
	s, random := newScript(out), rand.New(rand.NewPCG(1, 1))
	var calls [10]call
	head := 0
	for invoked, open := 0, 0; invoked < operations || open > 0; {
		process := random.IntN(len(calls))
		switch c := &calls[process]; {
		case !c.open && invoked == operations:
		case !c.open:
			*c, invoked, open = call{open: true}, invoked+1, open+1
			if random.IntN(10) > 0 {
				s.invokeRead(process)
				break
			}
			c.tag, c.timedOut = fmt.Sprintf(`"t%d"`, invoked), random.Float64() < timeouts
			s.timed("invoke", `"process":%d,"node":"n%d","f":"append","value":%s`, process, process%5, c.tag)
		case !c.applied:
			if c.tag != "" && (!c.timedOut || random.IntN(2) == 0) {
				head++
				s.block(head, head-1, c.tag)
			}
			c.applied, c.head = true, head
		default:
			c.open, open = false, open-1
			switch {
			case c.tag == "":
				s.readOK(process, c.head)
			case c.timedOut:
				s.timed("info", `"process":%d`, process)
			default:
				s.timed("ok", `"process":%d`, process)
			}
		}
	}
	s.finish(head+1, head)
}

// shapes are the trees that punish a checker which walks chains. Each has n
// blocks, give or take, and n reads.
var shapes = []struct {
	name  string
	large int
	write func(s *script, n int)
	want  func(n int) (k int, m Measures)
}{
	{"deep", 1_000_000, func(s *script, n int) {
		for b := 1; b <= n; b++ {
			s.block(b, b-1, "")
			s.read(0, b)
		}
		s.finish(n+1, n)
	}, func(int) (int, Measures) { return 1, Measures{} }},
	{"siblings", 100_000, func(s *script, n int) {
		for b := 1; b <= n; b++ {
			s.block(b, 0, `"invented"`)
			s.read(1000+b, b)
		}
		s.finish(n+1, n)
	}, func(n int) (int, Measures) { return n, Measures{FinalityDepth: 1} }},
	{"flipping", 1_000_000, func(s *script, n int) {
		for b := 1; b <= n; b++ {
			s.block(b, max(b-2, 0), "")
			s.read(0, b)
		}
		s.finish(n+1, n)
	}, func(n int) (int, Measures) { return 2, Measures{FinalityDepth: n / 2, MaxReorg: n / 2} }},
}

// writeBank writes as many appends and blocks as writeLedger. Each append is a transfer, every read asks
// for the balances at its head, and one block in ten is replaced after it has been read.
func writeBank(out io.Writer, operations int) {
	s, random := newScriptWith(out, `,"application":true`), rand.New(rand.NewPCG(1, 1))
	s.timed("invoke", `"process":0,"node":"n0","f":"append","value":"open","call":{"op":"open"}`)
	s.block(1, 0, `"open"`)
	s.timed("ok", `"process":0`)
	type tip struct {
		id       int
		balances [5]int
	}
	head := tip{1, [5]int{100, 100, 100, 100, 100}}
	parent, blocks := head, 1
	for op := range operations {
		process := random.IntN(10)
		if op%10 > 0 {
			s.invokeRead(process)
			b := head.balances
			s.timed("ok", `"process":%d,"value":"%064x","query":{"kind":"values","block":"%064[2]x","to":5},"answer":{"values":[%d,%d,%d,%d,%d]}`,
				process, head.id, b[0], b[1], b[2], b[3], b[4])
			continue
		}
		from, value := random.IntN(5), 1+random.IntN(100)
		to := (from + 1 + random.IntN(4)) % 5
		s.timed("invoke", `"process":%d,"node":"n%d","f":"append","value":"t%d","call":{"op":"transfer","from":%d,"to":%d,"value":%d}`, process, process%5, op, from, to, value)
		if op%100 != 50 {
			parent = head
		}
		if blocks, head = blocks+1, parent; head.balances[from] >= value {
			head.balances[from] -= value
			head.balances[to] += value
		}
		head.id = blocks
		s.block(head.id, parent.id, fmt.Sprintf(`"t%d"`, op))
		s.timed("ok", `"process":%d`, process)
	}
	s.finish(blocks+1, head.id)
}
