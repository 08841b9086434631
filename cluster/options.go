package cluster

import (
	"errors"
	"fmt"
	"strconv"
	"time"
)

// Option is a setting that users give as --set name=value.
type Option struct {
	Name    string
	Default string
	Help    string
	// Choices lists the valid values. Empty means that Plan checks the value.
	Choices []string
	// PerNode says that nodes may differ in it. The Deployment must then be a Configurer.
	PerNode bool
	// Variants are values beside the default that a hunt may try, unless the user has set the option.
	Variants []string
}

// Options holds the values of a system's options by name.
type Options map[string]string

// ErrOption marks a setting that the system cannot use.
var ErrOption = errors.New("bad option")

// Int returns an option as a whole number of at least least.
func (o Options) Int(name string, least int) (int, error) {
	n, err := strconv.Atoi(o[name])
	if err != nil || n < least {
		return 0, fmt.Errorf("%w: %s=%q: want a whole number of at least %d", ErrOption, name, o[name], least)
	}
	return n, nil
}

// Duration returns an option as a positive duration.
func (o Options) Duration(name string) (time.Duration, error) {
	d, err := time.ParseDuration(o[name])
	if err != nil || d <= 0 {
		return 0, fmt.Errorf("%w: %s=%q: want a positive duration such as 500ms", ErrOption, name, o[name])
	}
	return d, nil
}
