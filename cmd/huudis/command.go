package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"
)

// commandGroup only holds other commands.
func commandGroup(use, short string, commands ...*cobra.Command) *cobra.Command {
	group := &cobra.Command{
		Use: use, Short: short,
		// Without these, a mistyped command would print help as if it were a result.
		Args: func(cmd *cobra.Command, args []string) error { return misused(cmd, cobra.NoArgs(cmd, args)) },
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	group.AddCommand(commands...)
	return group
}

// misused is a mistake that the command's help clears up.
func misused(cmd *cobra.Command, err error) error {
	if err == nil {
		return nil
	}
	return mistake(fmt.Errorf("%w; see: %s --help", err, cmd.CommandPath()))
}

// namedArgs demands the arguments that a command's usage line names. If the
// last ends in "...", it may be repeated.
func namedArgs(cmd *cobra.Command, args []string) error {
	names := strings.Fields(cmd.Use)[1:]
	switch {
	case len(args) == len(names), len(args) > len(names) && strings.HasSuffix(cmd.Use, "..."):
		return nil
	case len(args) < len(names):
		return misused(cmd, fmt.Errorf("%s is missing", names[len(args)]))
	}
	return misused(cmd, fmt.Errorf("%q is one argument too many", args[len(names)]))
}
