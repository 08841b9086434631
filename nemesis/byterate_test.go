package nemesis

import (
	"testing"

	"go.yaml.in/yaml/v3"
)

func TestAByteRateIsReadAsWrittenOrRefused(t *testing.T) {
	for text, want := range map[string]ByteRate{
		"500": 500, "500B": 500, "100kB": 100_000, "1.5 MB/s": 1_500_000, "010kB": 10_000,
		"0kB": 0, "0.1B": 0, "-1": 0, "1Mb": 0, "1Mbit": 0, "1M": 0, "1KiB": 0, "[1]": 0,
	} {
		var got, again ByteRate
		if err := yaml.Unmarshal([]byte(text), &got); got != want || (err == nil) != (want > 0) {
			t.Errorf("%s: got %d, %v", text, got, err)
		}
		if written, err := yaml.Marshal(got); want > 0 && (err != nil || yaml.Unmarshal(written, &again) != nil || again != want) {
			t.Errorf("%s is written as %s", text, written)
		}
	}
}
