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
		"system: x\nrecovry: 5s":                         `line 2: unknown key "recovry"; the nearest valid key is "recovery"`,
		"system: x\nsteps:\n  - falt: kill":              `line 3: unknown key "falt"; the nearest valid key is "fault"`,
		"system: x\nsteps:\n  - until:\n      heigth: 1": `line 4: unknown key "heigth"; the nearest valid key is "height"`,
		"system: x\ntime: 30":                            "line 2: time must be a duration with its unit",
		"system: x\nnodes: 3.5":                          "line 2: nodes must be a whole number",
		"system: x\nnemesis: partition":                  "line 2: nemesis must be keys with values",
		"system: x\nsystem: y":                           `line 2: mapping key "system" already defined`,
		"system: x\n---\nsystem: y":                      "a second document",
		"format: 2\nsystem: x\nnovelty: 1":               "format 2 is unknown to this release",
		"system: x\nname: Z\xfcrich":                     "line 2 is not UTF-8",
		"nodes: 3":                                       "names no system",
		"":                                               "empty",
	} {
		if _, err := scenario.Parse([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}
