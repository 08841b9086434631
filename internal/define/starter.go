package define

import _ "embed"

// Starter is a commented scenario that runs as it is.
//
//go:embed starter.yaml
var Starter string
