package adapters

import "github.com/btjepsen/btjepsen/adapters/btcd"

func init() { mustRegister(btcd.System{}) }
