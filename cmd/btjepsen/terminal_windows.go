package main

import "io"

// inForeground has nothing to do, since Windows has no job control.
func inForeground(in io.Reader) io.Reader { return in }
