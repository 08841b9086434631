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
// line and the nearest valid key.
func Parse(text []byte) (Scenario, error) {
	// A newer format may have keys that we do not know, so it is looked at first.
	var version struct{ Format int }
	if yaml.Unmarshal(text, &version) == nil && (version.Format > Format || version.Format < 0) {
		return Scenario{}, fmt.Errorf("scenario format %d is unknown to this release, which reads up to %d", version.Format, Format)
	}
	var s Scenario
	if err := strictyaml.Decode(text, &s); err != nil {
		return Scenario{}, err
	}
	if s.System == "" {
		return Scenario{}, errors.New("the scenario names no system: add `system:`")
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
