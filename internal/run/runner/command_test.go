package runner

import (
	"reflect"
	"slices"
	"testing"

	"github.com/btjepsen/btjepsen/internal/run/planner"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

// A field that the command leaves out would make it repeat another run.
func TestEveryFieldOfAScenarioChangesItsCommand(t *testing.T) {
	// The seed and the folder of programs come from the plan, and regions need a latency.
	spared := []string{"Format", "Name", "Description", "From", "Dir", "Warnings", "Seed", "Regions"}
	s := scenario.Scenario{System: "a", Nemesis: &nemesis.Random{}}
	plan := planner.Plan{Scenario: scenario.Scenario{Seed: new(int64(1)), BinDir: "/bin"}}
	plain := command(s, plan, "run")
	for _, part := range []reflect.Value{reflect.ValueOf(&s).Elem(), reflect.ValueOf(&s.Workload).Elem(), reflect.ValueOf(&s.Limits).Elem(), reflect.ValueOf(s.Nemesis).Elem()} {
		for field, value := range part.Fields() {
			if slices.Contains(spared, field.Name) || field.Name == "Workload" || field.Name == "Limits" || field.Name == "Nemesis" {
				continue
			}
			before := reflect.ValueOf(value.Interface())
			value.Set(something(field.Type))
			if command(s, plan, "run") == plain {
				t.Errorf("%s is missing from the command", field.Name)
			}
			value.Set(before)
		}
	}
}

// something returns a value of a type that is neither zero nor empty.
func something(t reflect.Type) reflect.Value {
	v := reflect.New(t).Elem()
	switch t.Kind() {
	case reflect.String:
		v.SetString("x")
	case reflect.Bool:
		v.SetBool(true)
	case reflect.Int, reflect.Int64:
		v.SetInt(7)
	case reflect.Float64:
		v.SetFloat(7)
	case reflect.Pointer:
		v.Set(reflect.New(t.Elem()))
	case reflect.Slice:
		v.Set(reflect.Append(v, something(t.Elem())))
	case reflect.Map:
		v.Set(reflect.MakeMap(t))
		v.SetMapIndex(something(t.Key()), something(t.Elem()))
	}
	return v
}
