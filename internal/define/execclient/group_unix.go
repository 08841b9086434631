//go:build unix

package execclient

import "syscall"

// ownProcessGroup keeps a terminal's Ctrl-C from the program, since a run still needs its clients after that.
func ownProcessGroup() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }
