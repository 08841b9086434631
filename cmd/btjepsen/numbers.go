package main

import (
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/btjepsen/btjepsen/internal/base/strictyaml"
)

// refuseZero is for flags whose zero would be taken for the default.
func refuseZero(cmd *cobra.Command, names ...string) error {
	for _, name := range names {
		if flag := cmd.Flags().Lookup(name); flag.Changed && slices.Contains([]string{"0", "-0", "0s"}, flag.Value.String()) {
			return fmt.Errorf("--%s must be above zero", name)
		}
	}
	return nil
}

// plainNumbers makes a command's numeric flags decimal, and their errors plain.
func plainNumbers(cmd *cobra.Command) *cobra.Command {
	wants := map[string]string{
		"int": "a whole number", "int64": "a whole number", "float64": "a number, such as 0.5 or 20",
		"duration": "a duration with its unit, such as 5s, 2m or 24h",
	}
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		if want, ok := wants[flag.Value.Type()]; ok {
			flag.Value = number{flag.Value, want}
			if flag.DefValue == "0s" {
				flag.DefValue = "0" // which the help leaves out
			}
		}
	})
	return cmd
}

type number struct {
	pflag.Value
	want string
}

func (n number) Set(text string) error {
	if n.Value.Set(strictyaml.Decimal(text)) != nil {
		return errors.New("want " + n.want)
	}
	return nil
}
