package nemesis

import (
	"fmt"
	"regexp"
	"strconv"

	"go.yaml.in/yaml/v3"
)

// ByteRate is a number of bytes a second. In YAML it may end in B, kB or MB.
type ByteRate int64

var (
	byteRate  = regexp.MustCompile(`^(\d{1,9}(?:\.\d+)?) ?([kM]?)(B(?:/s)?|)$`)
	byteUnits = map[string]float64{"": 1, "k": 1e3, "M": 1e6}
)

func (r ByteRate) String() string {
	if r%1000 == 0 {
		return fmt.Sprint(int64(r/1000), "kB")
	}
	return fmt.Sprint(int64(r), "B")
}

// MarshalYAML implements yaml.Marshaler.
func (r ByteRate) MarshalYAML() (any, error) { return r.String(), nil }

// UnmarshalYAML refuses other units, such as Mb, which may mean bits.
func (r *ByteRate) UnmarshalYAML(node *yaml.Node) error {
	if parts := byteRate.FindStringSubmatch(node.Value); parts != nil && (parts[2] == "" || parts[3] != "") {
		number, _ := strconv.ParseFloat(parts[1], 64) // the pattern has checked it
		if *r = ByteRate(number * byteUnits[parts[2]]); *r > 0 {
			return nil
		}
	}
	return fmt.Errorf("line %d: %q is no number of bytes a second above zero, such as 500B, 100kB or 2MB", node.Line, node.Value)
}
