package execclient

import "syscall"

// ownProcessGroup keeps a terminal's Ctrl-C from the program, since a run still needs its clients after that.
func ownProcessGroup() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{CreationFlags: syscall.CREATE_NEW_PROCESS_GROUP}
}
