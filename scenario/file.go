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
	for i, warning := range s.Warnings {
		s.Warnings[i] = filepath.Base(path) + ": " + warning
	}
	s.Name = cmp.Or(s.Name, strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)))
	s.Dir = filepath.Dir(path)
	if s.From != "" {
		s.Dir = startingFrom(s.Dir, s.From)
		if info, err := os.Stat(s.Dir); err != nil || !info.IsDir() {
			s.Dir = "."
		}
	}
	s.Dir, err = filepath.Abs(s.Dir)
	return s, err
}

// Parse reads a scenario from YAML. An unknown key is an error that gives its
// line. A zero or an empty value is an error too if it could be misread, and
// else stands for the default, with one of the Warnings.
func Parse(text []byte) (Scenario, error) {
	// A newer format may have keys that we do not know, so it is looked at first.
	var head struct {
		Format          int
		System, Systems yaml.Node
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
	warnings, err := strictyaml.Read(text, &s)
	if err != nil {
		return Scenario{}, err
	}
	if s.System == "" {
		return Scenario{}, errors.New("the scenario names no system: add `system:`")
	}
	s.Warnings = warnings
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
