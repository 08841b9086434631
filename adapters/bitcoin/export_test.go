package bitcoin

import (
	"context"
	"encoding/hex"
	"fmt"
	"math"
	"slices"
)

// SpendAccount sends the funds of the first account to a script that only a witness unlocks, and from there on.
// It returns the ids of both transactions.
func (c *Client) SpendAccount(ctx context.Context, funds string) (plain, witnessed string, err error) {
	var from outpoint
	var id []byte
	if _, err := fmt.Sscanf(funds, "%x:%d", &id, &from.index); err != nil {
		return "", "", err
	}
	slices.Reverse(id)
	copy(from.tx[:], id)
	hashOfTrue, _ := hex.DecodeString("00204ae81572f06e1b88fd5ced7a1a000945432e83e1551e6f721ee9c00b8cc33260")
	first := transaction{version: 1, inputs: []input{{from, nil, math.MaxUint32}}, outputs: []output{{accountFunds - fee, hashOfTrue}}}
	first.inputs[0].script = accounts()[0].unlock(first, 0)
	second := transaction{version: 1, inputs: []input{{outpoint{first.id(), 0}, nil, math.MaxUint32}}, outputs: []output{{accountFunds - 2*fee, hashOfTrue}}}
	bare := second.encode()
	second.witnessed = slices.Concat(bare[:4], []byte{0, 1}, bare[4:len(bare)-4], []byte{1, 1, 0x51}, bare[len(bare)-4:])
	if err := c.send(ctx, first); err != nil {
		return "", "", err
	}
	return first.id().String(), second.id().String(), c.send(ctx, second)
}
