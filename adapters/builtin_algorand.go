package adapters

import "github.com/btjepsen/btjepsen/adapters/algorand"

func init() { mustRegister(algorand.New()) }
