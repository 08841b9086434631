package adapters

import "github.com/btjepsen/btjepsen/adapters/cometbft"

func init() { mustRegister(cometbft.System{}) }
