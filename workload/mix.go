// Package workload decides which operation each client performs next, from a seed.
package workload

// Mix describes the load of a run. A zero or nil field takes the default.
type Mix struct {
	// Rate is operations a second over all nodes. Default: the system's.
	Rate float64 `yaml:"rate,omitempty"`
	// Concurrency is the number of readers, and of appenders, on each node. Default 2.
	Concurrency int `yaml:"concurrency,omitempty"`
	// Appends is the share of operations that append. Default 0.2.
	Appends *float64 `yaml:"appends,omitempty"`
	// Invalid is the share of appends that the system must refuse. Default 0.05.
	Invalid *float64 `yaml:"invalid,omitempty"`
}
