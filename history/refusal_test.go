package history_test

import (
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/history"
)

func requireRefusal(t *testing.T, in io.Reader, line int, cause string) {
	t.Helper()
	_, err := read(in)
	if e, ok := errors.AsType[*history.Error](err); !ok || e.Line != line || !strings.Contains(e.Error(), cause) {
		t.Errorf("got %v, want line %d: %s", err, line, cause)
	}
}

func TestBrokenLinesAreRefused(t *testing.T) {
	const start = `{"type":"header","format":1,"system":"s","nodes":["n"]}
{"type":"block","id":"g"}
{"type":"block","id":"a","parent":"g","tags":["t"]}
{"type":"invoke","time":1,"process":0,"node":"n","f":"append","value":"t"}
{"type":"invoke","time":1,"process":-1,"node":"n","f":"read"}
`
	for _, c := range [][2]string{
		{`{"type":"ok","time":2` + "\n", "not one JSON object"},
		{`{"type":"ok","time":2,"process":0} x`, "not one JSON object"},
		{`{"type":"ok","time":2,"process":0}{"type":"ok","time":2,"process":0}`, "not one JSON object"},
		{`{"type":"ok","time":2,"process":0,}`, "not one JSON object"},
		{`panic: oops`, "not one JSON object"},
		{`[1]`, "not a JSON object"},
		{`{}`, `missing field "type"`},
		{`{"type":"ok","process":0}`, `missing field "time"`},
		{`{"type":"ok","time":2}`, `missing field "process"`},
		{`{"type":"ok","time":2,"process":-1}`, `missing field "value"`},
		{`{"type":"ok","time":2.5,"process":0}`, `"time" must be an integer`},
		{`{"type":"ok","time":1e30,"process":0}`, `"time" must be an integer`},
		{`{"type":"ok","time":"2","process":0}`, `"time" must be an integer`},
		{`{"type":"ok","time":2,"process":1}`, "no open operation"},
		{`{"type":"ok","time":2,"process":-1,"value":"x"}`, `unknown head "x"`},
		{`{"type":"okay"}`, `unknown type "okay"`},
		{`{"type":"header","format":1}`, "second header"},
		{`{"type":"invoke","time":2,"process":1,"node":"n","f":"write"}`, `unknown operation "write"`},
		{`{"type":"invoke","time":2,"process":1,"node":"m","f":"read"}`, `unknown node "m"`},
		{`{"type":"invoke","time":2,"process":0,"node":"n","f":"read"}`, "busy: its operation of line 4"},
		{`{"type":"invoke","time":2,"process":-1,"node":"n","f":"read"}`, "busy: its operation of line 5"},
		{`{"type":"invoke","time":2,"process":1,"node":"n","f":"append"}`, `missing field "value"`},
		{`{"type":"invoke","time":2,"process":1,"node":"n","f":"append","value":"t"}`, "invoked twice"},
		{`{"type":"invoke","time":2,"process":1,"node":"n","f":"append","value":"u","invalid":"yes"}`, "true or false"},
		{`{"type":"block","parent":"g"}`, `missing field "id"`},
		{`{"type":"block","id":"h"}`, "second root"},
		{`{"type":"block","id":"b","parent":"b"}`, `unknown parent "b"`},
		{`{"type":"block","id":"a","parent":"g"}`, "two contents: line 3"},
		{`{"type":"block","id":"a","parent":"g","tags":["t"],"score":2}`, "two contents"},
		{`{"type":"block","id":"a","parent":"g","tags":["t"],"valid":false}`, "two contents"},
		{`{"type":"block","id":"b","parent":"a","score":1}`, "does not grow"},
		{`{"type":"block","id":"b","parent":"a","score":-99999999999999999999}`, "does not grow"},
		{`{"type":"block","id":"b","parent":"a","score":"0x10"}`, `"score" must be an integer`},
		{`{"type":"block","id":"b","parent":"a","score":1e999999999}`, `"score" must be an integer`},
		{`{"type":"block","id":"b","parent":"a","tags":[1]}`, "list of strings"},
		{`{"type":"block","id":"b","parent":"a","origin":"m"}`, `unknown node "m"`},
		{`{"type":"mark","time":2,"name":"done"}`, `unknown mark "done"`},
		{`{"type":"mark","time":2,"name":"probe","contenders":-1}`, "a count"},
		{`{"type":"fault","time":2}`, `missing field "f"`},
		{`{"type":"fault","time":2,"f":"restart","nodes":["m"]}`, `unknown node "m"`},
		{`{"type":"event","time":2,"node":"n","f":"drop","block":"a"}`, `unknown event "drop"`},
		{`{"type":"event","time":2,"node":"n","f":"send","block":"x"}`, `unknown block "x"`},
	} {
		requireRefusal(t, strings.NewReader(start+c[0]), 6, c[1])
	}
	requireRefusal(t, strings.NewReader(asArray(start+"7")), 6, "item of the array")
	requireRefusal(t, strings.NewReader(asArray(start)+"[]"), 6, "does not end with the array")
	// A failed read is not the end of a killed writer.
	requireRefusal(t, io.MultiReader(strings.NewReader(start+`{"ty`), iotest.ErrReader(io.ErrClosedPipe)), 7, "closed pipe")
	damaged := []byte(gzipped(start))
	damaged[len(damaged)-6]++
	requireRefusal(t, strings.NewReader(string(damaged)), 6, "checksum")
}

func TestBrokenHeadersAreRefused(t *testing.T) {
	for _, c := range [][2]string{
		{"", "empty"},
		{"[]", "empty"},
		{`{"type":"head`, "cut off"},
		{`{"type":"block","id":"g"}`, "no header"},
		{`{"type":"header","system":"s","nodes":["n"]}`, `missing field "format"`},
		{`{"type":"header","format":2}`, "format 2 is newer"},
		{`{"type":"header","format":0}`, "no format 0"},
		{`{"type":"header","format":1,"nodes":["n"]}`, `"system"`},
		{`{"type":"header","format":1,"system":"s"}`, `"nodes"`},
		{`{"type":"header","format":1,"system":"s","nodes":[]}`, "no node"},
		{`{"type":"header","format":1,"system":"s","nodes":["n","n"]}`, "twice"},
		{`{"type":"header","format":1,"system":"s","nodes":["n"],"faulty":["m"]}`, `unknown node "m"`},
		{`{"type":"header","format":1,"system":"s","nodes":["n"],"faulty":"n"}`, "list of strings"},
		{`{"type":"header","format":1,"system":"caf` + "\xe9" + `","nodes":["n"]}`, "UTF-8"},
		{"PK\x03\x04", "zip"},
	} {
		requireRefusal(t, strings.NewReader(c[0]), 1, c[1])
	}
}

// endless never ends its line.
type endless struct{}

func (endless) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = 'x'
	}
	return len(p), nil
}

func TestLongLinesAreRefused(t *testing.T) {
	const front, back = `{"type":"block","id":"c","parent":"g","pad":"`, `"}`
	padded := func(size int) string {
		return sample(t) + front + strings.Repeat("x", size-len(front)-len(back)) + back + "\n"
	}
	mustRead(t, padded(16<<20))
	tooLong := padded(16<<20 + 1)
	for _, text := range []string{tooLong, gzipped(tooLong), zstded(tooLong), asArray(tooLong)} {
		requireRefusal(t, strings.NewReader(text), 17, "16 MiB")
	}
	for _, start := range []string{front, "[" + front} {
		requireRefusal(t, io.MultiReader(strings.NewReader(start), endless{}), 1, "16 MiB")
	}
}

// FuzzReader demands that any input give lines or a located error, and that the
// checker take exactly what the Reader takes.
func FuzzReader(f *testing.F) {
	for _, text := range uncleanForms(sample(f)) {
		f.Add(text)
	}
	f.Add(strings.Replace(sample(f), `"faulty":["n2"],`, "", 1) + `{"type":"mark","time":2e7,"name":"final"}
{"type":"fault","time":2e7,"f":"restart","nodes":["n2"],"id":1}
{"type":"invoke","time":2e7,"process":1,"node":"n2","f":"read"}
{"type":"ok","time":2e7,"process":1,"value":"b"}`)
	f.Fuzz(func(t *testing.T, text string) {
		got, err := read(strings.NewReader(text))
		if e, ok := errors.AsType[*history.Error](err); err != nil && (!ok || e.Line < 1) {
			t.Fatalf("an error without a line: %v", err)
		}
		for i := 1; i < len(got.Lines); i++ {
			if got.Lines[i].Number <= got.Lines[i-1].Number {
				t.Fatal("line numbers do not rise")
			}
		}
		if _, checkErr := checker.Check(strings.NewReader(text), checker.Options{}); (checkErr == nil) != (err == nil) {
			t.Fatalf("the Reader says %v, the checker %v", err, checkErr)
		}
	})
}
