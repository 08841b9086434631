package scenario

import "github.com/btjepsen/btjepsen/nemesis"

// Limits are the most that all processes of one node may use together. A zero field is no limit.
type Limits struct {
	Memory  nemesis.Size `yaml:"memory,omitempty" want:"a size such as 500MB"`
	Files   int64        `yaml:"files,omitempty" want:"a count above zero"`
	Threads int64        `yaml:"threads,omitempty" want:"a count above zero"`
	Disk    nemesis.Size `yaml:"disk,omitempty" want:"a size such as 2GB"`
	// CPU is in cores.
	CPU float64 `yaml:"cpu,omitempty" want:"a number of cores above zero, such as 0.5"`
}
