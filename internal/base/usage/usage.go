// Package usage marks the errors of something that was asked for wrongly, where nothing has failed.
package usage

import (
	"errors"
	"fmt"
)

type marked struct{ error }

func (e marked) Unwrap() error { return e.error }

// Wrap marks an error, which must not be nil.
func Wrap(err error) error { return marked{err} }

// Errorf returns a marked error.
func Errorf(format string, args ...any) error { return marked{fmt.Errorf(format, args...)} }

// Is reports whether err holds a marked error.
func Is(err error) bool {
	_, is := errors.AsType[marked](err)
	return is
}
