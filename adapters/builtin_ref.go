package adapters

import "github.com/btjepsen/btjepsen/adapters/ref"

func init() { mustRegister(ref.Systems()...) }
