package scenario

import "github.com/btjepsen/btjepsen/nemesis"

// Limits are the most that all processes of one node may use together. A zero field is no limit.
type Limits struct {
	Memory  nemesis.Size `yaml:"memory,omitempty" want:"a size such as 500MB"`
	Files   int64        `yaml:"files,omitempty" want:"a count above zero"`
	Threads int64        `yaml:"threads,omitempty" want:"a count above zero"`
	Disk    nemesis.Size `yaml:"disk,omitempty" want:"a size such as 2GB"`
}
