package adapters

import "github.com/btjepsen/btjepsen/adapters/fabric"

func init() { mustRegister(fabric.Raft(), fabric.BFT()) }
