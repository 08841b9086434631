package scenario

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/btjepsen/btjepsen/internal/base/strictyaml"
)

// Load reads a scenario file.
func Load(path string) (Scenario, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return Scenario{}, err
	}
	s, err := Parse(text)
	if err != nil {
		return Scenario{}, fmt.Errorf("%s: %w", path, err)
	}
	s.Name = cmp.Or(s.Name, strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)))
	s.Dir, err = filepath.Abs(filepath.Dir(path))
	return s, err
}

// Parse reads a scenario from YAML. An unknown key is an error that gives its
// line, and so is a zero or an empty list that would be taken for the default.
func Parse(text []byte) (Scenario, error) {
	// A newer format may have keys that we do not know, so it is looked at first.
	var head struct {
		Format                 int
		System, Systems, Steps yaml.Node
	}
	switch err := strictyaml.Peek(text, &head); {
	case err != nil:
		return Scenario{}, err
	case head.Format > Format || head.Format < 0:
		return Scenario{}, fmt.Errorf("scenario format %d is unknown to this release, which reads up to %d", head.Format, Format)
	case head.System.IsZero() && !head.Systems.IsZero():
		return Scenario{}, errors.New("with `systems:` this is a campaign, which `btjepsen map` runs; a scenario has one `system:`")
	}
	var s Scenario
	if err := strictyaml.Decode(text, &s); err != nil {
		return Scenario{}, err
	}
	if s.System == "" {
		return Scenario{}, errors.New("the scenario names no system: add `system:`")
	}
	if !head.Steps.IsZero() && len(s.Steps) == 0 && s.Nemesis == nil {
		return Scenario{}, fmt.Errorf("line %d: steps is empty: want at least one; for a run without faults write nemesis: none", head.Steps.Line)
	}
	return s, nil
}

// Write writes the scenario as YAML that Parse reads back.
func (s Scenario) Write(w io.Writer) error {
	s.Format = Format
	var text bytes.Buffer
	encoder := yaml.NewEncoder(&text)
	encoder.SetIndent(2)
	if err := errors.Join(encoder.Encode(s), encoder.Close()); err != nil {
		return err
	}
	_, err := text.WriteTo(w)
	return err
}
