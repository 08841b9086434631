package scenario

// Definition is a system described in the scenario itself.
type Definition struct{}
