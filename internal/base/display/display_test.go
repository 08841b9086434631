package display

import (
	"testing"
	"time"
)

func TestWording(t *testing.T) {
	for got, want := range map[string]string{
		Text("a\x1b[2J\r\n\u202eé\xff"):      `a\x1b[2J\r\n\u202eé\xff`,
		Line("ééééé", 3):                     "ééé…",
		Names([]string{"a", "b", "c"}, 2):    "a, b and 1 more",
		Number(-123456):                      "-123,456",
		Count(1, "run"):                      "1 run",
		Count(1000000, "run"):                "1,000,000 runs",
		Duration(1234567 * time.Microsecond): "1.23s",
		Duration(3723400 * time.Millisecond): "1h2m3s",
	} {
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
