package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/btjepsen/btjepsen/internal/base/display"
	"github.com/btjepsen/btjepsen/internal/define"
)

func init() { commands = append(commands, newInitCommand) }

func newInitCommand() *cobra.Command {
	const defaultFile = "my-chain.yaml"
	return &cobra.Command{
		Use:   "init [FILE.yaml]",
		Short: "Write a starter scenario for a chain of your own",
		Long: `Write a commented scenario that defines a system, by default to ` + defaultFile + `.
It runs as it is. An existing file is never replaced; "-" prints the scenario.`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			name := append(args, defaultFile)[0]
			if name == "-" {
				_, err := io.WriteString(cmd.OutOrStdout(), define.Starter)
				return failure(err)
			}
			// run and validate would take any other name for that of a system.
			if ext := strings.ToLower(filepath.Ext(name)); ext != ".yaml" && ext != ".yml" {
				return fmt.Errorf("%s: give a name that ends in .yaml", name)
			}
			file, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
			if errors.Is(err, fs.ErrExist) {
				return fmt.Errorf("%s exists already: choose another name", name)
			} else if err != nil {
				return err
			}
			_, err = file.WriteString(define.Starter)
			if err = errors.Join(err, file.Close()); err != nil {
				return failure(errors.Join(err, os.Remove(name)))
			}
			fmt.Fprintf(cmd.OutOrStdout(), "Wrote %s. Next:\n  btjepsen validate %[1]s\n  btjepsen run %[1]s\n", display.Text(name))
			return nil
		},
	}
}
