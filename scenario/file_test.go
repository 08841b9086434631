package scenario_test

import (
	"os"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

func sample(t *testing.T) (string, scenario.Scenario) {
	t.Helper()
	text, err := os.ReadFile("testdata/format-1.yaml")
	if err != nil {
		t.Fatal(err)
	}
	s, err := scenario.Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	return string(text), s
}

func TestFormat1OpensWhole(t *testing.T) {
	text, s := sample(t)
	var written strings.Builder
	if err := s.Write(&written); err != nil || written.String() != text {
		t.Errorf("written again, the sample is (error %v):\n%s", err, &written)
	}
}

func TestRandomNemesis(t *testing.T) {
	s, err := scenario.Parse([]byte("system: x\noptions: {k: 2}\nnemesis: {faults: [kill], shapes: [ring], targets: [one], hold: 2s}"))
	want := &nemesis.Random{Faults: []nemesis.Kind{nemesis.Kill}, Shapes: []nemesis.Shape{nemesis.Ring}, Targets: []string{"one"}, Hold: 2 * time.Second}
	if err != nil || !reflect.DeepEqual(s.Nemesis, want) || s.Options["k"] != "2" {
		t.Errorf("got %+v, %v", s, err)
	}
}

func TestFilesAsEditorsSaveThem(t *testing.T) {
	text, want := sample(t)
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	for name, variant := range map[string]string{
		"byte-order mark": "\ufeff" + text, "UTF-16": utf16,
		"CRLF": strings.ReplaceAll(text, "\n", "\r\n"), "markers": "---\n" + text + "---\n",
	} {
		if got, err := scenario.Parse([]byte(variant)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func TestMistakesGiveTheirLine(t *testing.T) {
	for text, want := range map[string]string{
		"system: x\nrecovry: 5s":                          `line 2: unknown key "recovry"; the nearest valid key is "recovery"`,
		"system: x\nsteps:\n  - falt: kill":               `line 3: unknown key "falt"; the nearest valid key is "fault"`,
		"system: x\nsteps:\n  - until:\n      heigth: 1":  `line 4: unknown key "heigth"; the nearest valid key is "height"`,
		"system: x\ntime: 30":                             "line 2: time must be a duration with its unit",
		"system: x\nnodes: 3.5":                           "line 2: nodes must be a whole number",
		"system: x\nfinds: 5":                             "line 2: finds must be keys with values, from: holds, max_finality_depth",
		"system: x\nrate: 50":                             "line 2: unknown key \"rate\"; rate belongs under workload",
		"system: x\nfaults: [kill]":                       "faults belongs under nemesis",
		"system: x\nworkload: {seed: 1}":                  "seed belongs at the top level",
		"system: x\nsteps: [{fault: kill, duration: 1s}]": `write "for"`,
		"system: x\nsteps: {fault: kill}":                 "start each entry with a dash",
		"system: x\nworkload:\n\trate: 50":                "line 3: indented with a tab; use spaces",
		"system: x\nworkload:\n  rate: 5\n\tappends: 0.1": "line 4: indented with a tab",
		"system: x\nname: {{.Name}}":                      "put quotes around",
		"systems: [x]":                                    "btjepsen map",
		"system: x\nsystem: y":                            `line 2: mapping key "system" already defined`,
		"system: x\n---\nsystem: y":                       "a second document",
		"format: 2\nsystem: x\nnovelty: 1":                "format 2 is unknown to this release",
		"system: x\nname: Z\xfcrich":                      "line 2 is not UTF-8",
		"nodes: 3":                                        "names no system",
		"":                                                "empty",
	} {
		if _, err := scenario.Parse([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestAZeroThatCouldBeMisreadIsRefused(t *testing.T) {
	for text, want := range map[string]string{
		"steps: [{fault: loss, share: 0}]":        "share 0: want 0.01 to 0.99, or 1",
		"steps: [{fault: loss, share: 0.0}]":      "share 0.0: want",
		"steps: [{fault: delay, delay: 0s}]":      "delay 0s: want",
		"steps: [{fault: kill, nodes: []}]":       "nodes is empty",
		"steps: [{fault: kill, when: }]":          "when is empty",
		"steps: [{fault: kill, until: }]":         "until is empty",
		"steps: [{fault: kill, target: }]":        "target is empty",
		"steps: [{fault: '', for: 1s}]":           "fault is empty",
		"steps: [{after: 1s, heal: }]":            "heal is empty",
		"latency: {eu/us: }":                      "eu/us is empty",
		"nemesis: {faults: []}":                   "faults is empty",
		"nemesis: []":                             "faults is empty",
		"workload: {rate: 0}":                     "rate 0: want",
		"workload: {rate: 0x0}":                   "rate 0x0: want",
		"twins: &none 0\nworkload: {rate: *none}": "rate 0: want",
		"steps: [{until: {forked: false}}]":       "forked false: want true",
	} {
		if _, err := scenario.Parse([]byte("system: x\n" + text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestAZeroThatMeansTheDefaultIsTakenWithAWarning(t *testing.T) {
	for text, want := range map[string]string{
		"nodes: 0":                            "line 2: nodes is 0, so the system's default is taken",
		"time: 0s":                            "time is 0s, so the default",
		"recovery:":                           "recovery is empty, so the system's default",
		"seed:":                               "seed is empty, so it is taken as left out",
		"steps: []":                           "nemesis: none",
		"steps: [{fault: kill, for: 0ms}]":    "stays until a heal",
		"steps: [{fault: kill, attempts: 0}]": "one attempt",
		"steps: [{until: {grown: 1, timeout: 0s}}]": "default timeout",
		"nemesis: {faults: [kill], shapes: []}":     "every shape",
		"nemesis: {faults: [kill], targets: []}":    "every target",
		"finds: {max_finality_depth: 0}":            "strong_prefix",
		"workload: {concurrency: 0}":                "concurrency is 0",
		"define: {k: 0}":                            "k is 0",
	} {
		if s, err := scenario.Parse([]byte("system: x\n" + text)); err != nil || len(s.Warnings) != 1 || !strings.Contains(s.Warnings[0], want) {
			t.Errorf("%q: got %q and %v, want %q", text, s.Warnings, err, want)
		}
	}
}

func TestATextThatLooksLikeAZeroIsText(t *testing.T) {
	s, err := scenario.Parse([]byte("system: x\nsteps: [{fault: loss, channel: off, when: {event: log, match: 0}}]"))
	if err != nil || len(s.Warnings) > 0 || s.Steps[0].Channel != "off" || s.Steps[0].When.Match != "0" {
		t.Errorf("got %+v, %v", s, err)
	}
}

func TestNaturalForms(t *testing.T) {
	for short, full := range map[string]string{
		"nemesis: partition":                      "nemesis: {faults: [partition]}",
		"nemesis: [partition, kill]":              "nemesis: {faults: [partition, kill]}",
		"nemesis: partition, kill":                "nemesis: {faults: [partition, kill]}",
		"nemesis: {faults: kill, targets: one}":   "nemesis: {faults: [kill], targets: [one]}",
		"steps: [{fault: kill, nodes: n1}]":       "steps: [{fault: kill, nodes: [n1]}]",
		"seed: 010\nnodes: 09\ntwins: 00":         "seed: 10\nnodes: 9",
		"workload: {rate: 010}\noptions: {k: 01}": "workload: {rate: 10}\noptions: {k: '01'}",
	} {
		got, err := scenario.Parse([]byte("system: x\n" + short))
		want, _ := scenario.Parse([]byte("system: x\n" + full))
		if err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q: got %+v, %v", short, got, err)
		}
	}
}
