// Package schema_test holds the JSON Schemas against real input and output.
package schema_test

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/scenario"
)

func file(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// validator compiles a schema into a function on JSON text.
func validator(t *testing.T, schema string) func(text string) error {
	t.Helper()
	document, err := jsonschema.UnmarshalJSON(strings.NewReader(schema))
	if err != nil {
		t.Fatal(err)
	}
	compiler := jsonschema.NewCompiler()
	if err := compiler.AddResource("schema.json", document); err != nil {
		t.Fatal(err)
	}
	compiled := compiler.MustCompile("schema.json")
	return func(text string) error {
		value, err := jsonschema.UnmarshalJSON(strings.NewReader(text))
		if err != nil {
			t.Fatal(err)
		}
		return compiled.Validate(value)
	}
}

func histories(t *testing.T) []string {
	t.Helper()
	paths, _ := filepath.Glob("../checker/testdata/*.jsonl")
	if len(paths) == 0 {
		t.Fatal("no histories")
	}
	return append(paths, "../history/testdata/format-1.jsonl")
}

func TestHistorySchema(t *testing.T) {
	validate := validator(t, file(t, "history-line.schema.json"))
	for _, path := range histories(t) {
		for line := range strings.Lines(file(t, path)) {
			if err := validate(line); err != nil {
				t.Errorf("%s: %s: %v", path, line, err)
			}
		}
	}
	for _, line := range []string{
		`{"type":"okay"}`,
		`{"type":"header","format":2,"system":"s","nodes":["n"]}`,
		`{"type":"block","id":"a","score":"0x10"}`,
		`{"type":"invoke","time":1,"process":0,"node":"n","f":"append"}`,
		`{"type":"ok","process":0}`,
		`{"type":"fault","time":1}`,
		`{"type":"mark","time":1,"name":"done"}`,
		`{"type":"event","time":1,"node":"n","f":"send"}`,
	} {
		if validate(line) == nil {
			t.Errorf("the schema admits %s", line)
		}
	}
}

// closedResultSchema finds the fields that the published schema forgot, since that admits later ones.
func closedResultSchema(t *testing.T) func(text string) error {
	closed := strings.ReplaceAll(file(t, "result.schema.json"), `"type": "object"`, `"unevaluatedProperties": false, "type": "object"`)
	return validator(t, closed)
}

func TestResultSchema(t *testing.T) {
	validate := closedResultSchema(t)
	for _, path := range histories(t) {
		result, err := checker.Check(strings.NewReader(file(t, path)), checker.Options{Porcupine: true})
		if err != nil {
			t.Fatal(err)
		}
		text, err := json.Marshal(runner.Stored{Result: result, Verdict: new(result.Meets(checker.Claim{Criterion: checker.SC, K: 1, Require: checker.PropertyNames()}))})
		if err != nil {
			t.Fatal(err)
		}
		if err := validate(string(text)); err != nil {
			t.Errorf("%s: %v", path, err)
		}
		if validate(string(bytes.Replace(text, []byte(`"criterion":"`), []byte(`"criterion":"x`), 1))) == nil {
			t.Errorf("%s: the schema admits any criterion", path)
		}
	}
}

func TestARunFitsBothSchemas(t *testing.T) {
	dir := t.TempDir()
	synctest.Test(t, func(t *testing.T) {
		s := scenario.Scenario{System: "ref-prodigal", Runtime: "embedded", Profile: scenario.Thorough, Allow: []string{"linearizable"}}
		if o := runner.Run(t.Context(), s, runner.Options{Dir: dir}); o.Err != nil {
			t.Fatal(o.Err)
		}
	})
	if err := closedResultSchema(t)(file(t, filepath.Join(dir, runner.ResultFile))); err != nil {
		t.Error(err)
	}
	validate := validator(t, file(t, "history-line.schema.json"))
	for line := range strings.Lines(file(t, filepath.Join(dir, runner.HistoryFile))) {
		if err := validate(line); err != nil {
			t.Fatalf("%s: %v", line, err)
		}
	}
}
