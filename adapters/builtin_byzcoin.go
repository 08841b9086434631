package adapters

import "github.com/btjepsen/btjepsen/adapters/byzcoin"

func init() { mustRegister(byzcoin.New()) }
