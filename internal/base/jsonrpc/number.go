package jsonrpc

import (
	"fmt"
	"math/big"
	"strings"
)

// Number is a whole number that is not negative, however a server writes it:
// bare or quoted, in decimal, or in hexadecimal after 0x. Null is zero.
type Number struct{ big.Int }

// UnmarshalJSON implements json.Unmarshaler.
func (n *Number) UnmarshalJSON(text []byte) error {
	digits, base := strings.ToLower(strings.Trim(string(text), `"`)), 10
	if rest, ok := strings.CutPrefix(digits, "0x"); ok {
		digits, base = rest, 16
	}
	if digits == "null" {
		digits = ""
	}
	if _, ok := n.SetString("0"+digits, base); !ok {
		return fmt.Errorf("%s is not a number", text) // whole, since a secret that was cut could not be redacted
	}
	return nil
}
