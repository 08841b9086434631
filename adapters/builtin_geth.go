package adapters

import "github.com/btjepsen/btjepsen/adapters/geth"

func init() { mustRegister(geth.Ethash(), geth.Clique()) }
