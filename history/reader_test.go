package history_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"math/big"
	"os"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/btjepsen/btjepsen/history"
)

var (
	sampleHeader = history.Header{System: "demo", Nodes: []string{"n1", "n2"}, Faulty: []string{"n2"}, Run: history.Run{
		Version: "v2", Seed: new(int64(7)), Options: map[string]string{"k": "1"}, Recovery: 5 * time.Second, Confirmations: 1,
	}}
	sampleBlock = &history.Block{ID: "a", Parent: "g", Score: new(big.Int).Lsh(big.NewInt(1), 70), Tags: []string{"t1"}, Origin: "n1"}
	sampleFault = &history.Fault{F: "partition", Nodes: []string{"n1"}, Value: []byte(`[["n1"],["n2"]]`), ID: 1, Evidence: "3 packets dropped"}

	byValue = cmp.Comparer(func(a, b *big.Int) bool { return a.Cmp(b) == 0 })
)

func sample(tb testing.TB) string {
	tb.Helper()
	data, err := os.ReadFile("testdata/format-1.jsonl")
	if err != nil {
		tb.Fatal(err)
	}
	return string(data)
}

type content struct {
	Header   history.Header
	Lines    []history.Line
	Warnings []string
}

func read(in io.Reader) (content, error) {
	r, err := history.NewReader(in)
	if err != nil {
		return content{}, err
	}
	defer r.Close()
	c := content{Header: r.Header()}
	for {
		line, err := r.Next()
		if errors.Is(err, io.EOF) {
			c.Warnings = r.Warnings()
			return c, nil
		}
		if err != nil {
			return c, err
		}
		c.Lines = append(c.Lines, line)
	}
}

func mustRead(t *testing.T, text string) content {
	t.Helper()
	c, err := read(strings.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestReadsTheSample(t *testing.T) {
	const ms = time.Millisecond
	got := mustRead(t, sample(t))
	if diff := cmp.Diff(sampleHeader, got.Header); diff != "" || len(got.Lines) != 15 {
		t.Fatal(diff, len(got.Lines))
	}
	for _, want := range []history.Line{
		{Number: 2, Type: history.TypeBlock, Block: &history.Block{ID: "g", Score: new(big.Int)}},
		{Number: 3, Type: history.TypeInvoke, Time: ms, Node: "n1", F: history.Append, Tag: "t1"},
		{Number: 5, Type: history.TypeEvent, Time: 2 * ms, Node: "n1", F: history.Send, Block: sampleBlock, Height: 1},
		{Number: 7, Type: history.TypeFault, Time: 4 * ms, Fault: sampleFault},
		{Number: 8, Type: history.TypeMark, Time: 5 * ms, Mark: history.Probe, Contenders: 2},
		{Number: 11, Type: history.TypeBlock, Block: &history.Block{ID: "b", Parent: "g", Score: big.NewInt(5), Invalid: true}, Height: 1},
		{Number: 12, Type: history.TypeOK, Time: 8 * ms, Process: 1, Node: "n2", F: history.Read, InvokeNumber: 9, InvokeTime: 6 * ms, Dip: true, Block: sampleBlock, Height: 1},
		{Number: 13, Type: history.TypeFail, Time: 9 * ms, Node: "n1", F: history.Append, Tag: "t2", Invalid: true, InvokeNumber: 10, InvokeTime: 7 * ms, Error: "bad \"signature\"\nat 0"},
		{Number: 16, Type: history.TypeMark, Time: 12 * ms, Mark: history.Healed},
	} {
		if diff := cmp.Diff(want, got.Lines[want.Number-2], byValue); diff != "" {
			t.Error(diff)
		}
	}
}

func gzipped(text string) string {
	var out bytes.Buffer
	z, _ := gzip.NewWriterLevel(&out, gzip.BestSpeed)
	_, _ = io.WriteString(z, text)
	_ = z.Close()
	return out.String()
}

func zstded(text string) string {
	z, _ := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest))
	return string(z.EncodeAll([]byte(text), nil))
}

func encoded(e encoding.Encoding, text string) string {
	out, _ := e.NewEncoder().String(text)
	return out
}

func asArray(text string) string {
	return "[\n  " + strings.ReplaceAll(strings.TrimSpace(text), "\n", ",\n  ") + "\n]\n"
}

func withSortedKeys(text string) (sorted string) {
	for line := range strings.Lines(text) {
		var fields map[string]json.RawMessage
		_ = json.Unmarshal([]byte(line), &fields)
		out, _ := json.Marshal(fields)
		sorted += string(out) + "\n"
	}
	return sorted
}

var utf16LE = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)

func uncleanForms(clean string) map[string]string {
	replace := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	return map[string]string{
		"byte-order mark":     "\ufeff" + clean,
		"UTF-16 LE":           encoded(utf16LE, replace("\n", "\r\n")),
		"UTF-16 BE":           encoded(unicode.UTF16(unicode.BigEndian, unicode.UseBOM), clean),
		"UTF-16 without mark": encoded(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), clean),
		"UTF-32":              encoded(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), clean),
		"CRLF":                replace("\n", "\r\n"),
		"blank lines":         "\n" + replace("\n", "\n \t\n\n"),
		"no last newline":     strings.TrimSpace(clean),
		"sorted keys":         withSortedKeys(clean),
		"spaces":              replace(`":`, `" : `, `,"`, `, "`, "\n", " \n "),
		"escapes":             replace(`"a"`, `"\u0061"`, `"type"`, `"t\u0079pe"`),
		"whole floats":        replace(`:1000000,`, `:1e6,`, `"score":5`, `"score":5.0`),
		"wide number":         replace(`"1180591620717411303424"`, `1180591620717411303424`),
		"nulls":               replace(`"id":"g"`, `"id":"g","parent":null,"tags":null,"valid":null`, `"f":"read"`, `"f":"read","value":null`),
		"unknown fields":      replace("}\n", `,"x":{"type":[1,"\""]},"":0}`+"\n"),
		"our names, their types": replace(`"system"`, `"started":5,"notes":"x","model":{},"expect":[1],"runtime":true,"system"`,
			`"name":"healed"`, `"name":"healed","id":{},"node":7`, `"process":0}`, `"process":0,"dip":"deep"}`),
		"repeated block": clean + `{"type":"block","id":"g","score":0}` + "\n" + strings.Split(clean, "\n")[3],
		"gzip":           gzipped(clean),
		"two gzips":      gzipped(clean[:300]) + gzipped(clean[300:]),
		"zstd":           zstded(clean),
		"gzip of UTF-16": gzipped(encoded(utf16LE, clean)),
		"array":          "\ufeff " + asArray(clean),
		"one-line array": strings.ReplaceAll(asArray(clean), "\n", ""),
	}
}

func TestUncleanFormsReadAsTheCleanOne(t *testing.T) {
	want := mustRead(t, sample(t))
	numbers := cmp.FilterPath(func(p cmp.Path) bool { return strings.HasSuffix(p.String(), "Number") }, cmp.Ignore())
	for name, text := range uncleanForms(sample(t)) {
		got, err := read(iotest.OneByteReader(strings.NewReader(text)))
		if err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		got.Lines[5].Fault.Value = bytes.ReplaceAll(got.Lines[5].Fault.Value, []byte(" "), nil)
		if diff := cmp.Diff(want, got, byValue, numbers); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
	}
}

func TestForeignFaultFieldsAreSkipped(t *testing.T) {
	got := mustRead(t, sample(t)+`{"type":"fault","time":2e7,"f":"heal","id":"x-1","evidence":{"packets":3}}`)
	if diff := cmp.Diff(&history.Fault{F: "heal"}, got.Lines[15].Fault); diff != "" {
		t.Error(diff)
	}
}

func TestEveryCutGivesTheLinesBeforeIt(t *testing.T) {
	clean := sample(t)
	header := strings.Index(clean, "\n")
	for name, form := range map[string]struct {
		text string
		from int
	}{
		"plain":  {clean, header},
		"array":  {asArray(clean), header + 4},
		"UTF-16": {encoded(utf16LE, clean), 2*header + 2},
		"gzip":   {gzipped(clean), len(gzipped(clean)) - 60},
	} {
		for n := form.from; n < len(form.text); n++ {
			got, err := read(strings.NewReader(form.text[:n]))
			if err != nil {
				t.Fatalf("%s cut at %d: %v", name, n, err)
			}
			if name != "plain" {
				continue
			}
			whole := clean[n] == '\n' || clean[n-1] == '\n'
			if len(got.Lines) != strings.Count(clean[:n+1], "\n")-1 || (len(got.Warnings) == 0) != whole {
				t.Fatalf("cut at %d: %d lines, warnings %q", n, len(got.Lines), got.Warnings)
			}
		}
	}
	packed := gzipped(clean)
	for _, text := range []string{clean + `{"type":"o` + "\x00\x00\x00", strings.TrimSuffix(asArray(clean), "]\n"), packed[:len(packed)-4]} {
		if got := mustRead(t, text); len(got.Lines) != 15 || len(got.Warnings) != 1 || !strings.Contains(got.Warnings[0], "line 17") {
			t.Errorf("%d lines, warnings %q", len(got.Lines), got.Warnings)
		}
	}
}

func TestFallingTimeWarnsOnce(t *testing.T) {
	got := mustRead(t, sample(t)+`{"type":"mark","time":9,"name":"final"}`+"\n"+`{"type":"mark","time":8,"name":"final"}`)
	if len(got.Warnings) != 1 || !strings.Contains(got.Warnings[0], "line 17: the time falls") {
		t.Errorf("warnings %q", got.Warnings)
	}
}
