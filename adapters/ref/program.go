package ref

import (
	"github.com/btjepsen/btjepsen/internal/refnode"
	"github.com/btjepsen/btjepsen/internal/refnode/bugs"
)

// A container runs whichever binary the harness is, and that may be a test
// binary with a main of its own. So the node takes over before any main.
func init() { refnode.TakeOver(bugs.Plant) }
