package nemesis

import (
	"fmt"
	"regexp"
	"strconv"

	"go.yaml.in/yaml/v3"
)

// Size is a number of bytes. In YAML it needs a unit, such as MB or GiB.
type Size int64

var (
	size      = regexp.MustCompile(`^(\d{1,15}(?:\.\d+)?) ?(B|kB|KiB|[MGT]i?B)$`)
	sizeUnits = map[string]float64{"B": 1, "kB": 1e3, "MB": 1e6, "GB": 1e9, "TB": 1e12, "KiB": 1 << 10, "MiB": 1 << 20, "GiB": 1 << 30, "TiB": 1 << 40}
)

func (s Size) String() string {
	for _, unit := range []string{"GB", "MB", "kB"} {
		if n := Size(sizeUnits[unit]); s != 0 && s%n == 0 {
			return fmt.Sprint(int64(s/n), unit)
		}
	}
	return fmt.Sprint(int64(s), "B")
}

// MarshalYAML implements yaml.Marshaler.
func (s Size) MarshalYAML() (any, error) { return s.String(), nil }

// UnmarshalYAML refuses a bare number, which may mean megabytes.
func (s *Size) UnmarshalYAML(node *yaml.Node) error {
	if parts := size.FindStringSubmatch(node.Value); parts != nil {
		number, _ := strconv.ParseFloat(parts[1], 64) // the pattern has checked it
		if bytes := number * sizeUnits[parts[2]]; bytes >= 1 && bytes < 1e15 {
			*s = Size(bytes)
			return nil
		}
	}
	return fmt.Errorf("line %d: %q is no size above zero, such as 500MB or 2GiB", node.Line, node.Value)
}
