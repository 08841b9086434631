// Package adapters is the register of the systems that the harness can run.
package adapters

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/suggest"
)

var registry struct {
	sync.Mutex
	systems []cluster.System
}

// Register makes a system available to scenarios under its name, which must be new.
func Register(system cluster.System) error {
	name := system.Describe().Name
	if name == "" {
		return errors.New("a system needs a name")
	}
	registry.Lock()
	defer registry.Unlock()
	at, taken := slices.BinarySearchFunc(registry.systems, name, func(s cluster.System, name string) int {
		return cmp.Compare(s.Describe().Name, name)
	})
	if taken {
		return fmt.Errorf("a system named %q is registered already", name)
	}
	registry.systems = slices.Insert(registry.systems, at, system)
	return nil
}

// All returns the registered systems in the order of their names.
func All() []cluster.System {
	registry.Lock()
	defer registry.Unlock()
	return slices.Clone(registry.systems)
}

// Lookup finds a system by name. Its error lists the valid names.
func Lookup(name string) (cluster.System, error) {
	var names []string
	for _, s := range All() {
		if names = append(names, s.Describe().Name); names[len(names)-1] == name {
			return s, nil
		}
	}
	return nil, suggest.Unknown("system", name, names)
}
