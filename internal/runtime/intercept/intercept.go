// Package intercept gives a sidecar a hold on its node's disk and wall clock, without
// a privileged container.
//
// A wrapper starts the node's program under a seccomp filter, and hands the
// filter's listener to the sidecar. The sidecar then sees each call that changes
// the disk before it happens, and each exec, at which it patches the new program's vDSO.
package intercept

import "path"

// Program is the name under which the harness's binary is the wrapper.
const Program = "btjepsen-intercept"

// Dir is where a node's container has the wrapper, and the libraries that it may need.
const Dir = "/.btjepsen"

// Hooks says which calls of a program the sidecar is to see.
type Hooks struct{ Disk, Clock bool }

// Any reports whether a wrapper is needed.
func (h Hooks) Any() bool { return h.Disk || h.Clock }

// String is the wrapper's first argument.
func (h Hooks) String() string {
	switch {
	case h.Disk && h.Clock:
		return "disk,clock"
	case h.Disk:
		return "disk"
	}
	return "clock"
}

// Wrap returns the command that starts another under the hooks. Loader names the
// dynamic loader in Dir, or is empty for a static wrapper.
func (h Hooks) Wrap(loader string, command []string) []string {
	wrapper := []string{path.Join(Dir, Program), h.String()}
	if loader != "" {
		wrapper = append([]string{path.Join(Dir, loader), "--library-path", Dir}, wrapper...)
	}
	return append(wrapper, command...)
}
