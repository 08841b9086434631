// Package testbed keeps one type where it was released: docker.Engine.Runtime
// returns it, so its path is part of the API. New code uses package hosting.
package testbed

import "github.com/btjepsen/btjepsen/internal/runtime/hosting"

// Runtime is a hosting.Runtime.
type Runtime interface{ hosting.Runtime }
