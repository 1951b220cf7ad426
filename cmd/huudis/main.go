// Command huudis is the client for people and scripts: it signs in with the
// device flow and keeps the tokens fresh. It imports no server code.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"unicode"

	"github.com/spf13/cobra"
)

func main() {
	// A signal only cancels the context, so that a refresh under way can still
	// save its result. A second signal ends the process at once.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	if err := rootCommand().ExecuteContext(ctx); err != nil {
		fmt.Fprintln(os.Stderr, "huudis:", printable(err.Error()))
		os.Exit(1)
	}
}

// options are the flags that every command takes.
type options struct {
	profile, issuer, clientID string
}

func rootCommand() *cobra.Command {
	var o options
	root := &cobra.Command{
		Use: "huudis", Short: "Sign in to a Huudis provider from a terminal or a script",
		SilenceErrors: true, SilenceUsage: true,
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see: %s --help", err, cmd.CommandPath())
	})
	flags := root.PersistentFlags()
	flags.StringVar(&o.profile, "profile", os.Getenv("HUUDIS_PROFILE"), "the saved sign-in to use (default $HUUDIS_PROFILE, or \""+defaultProfile+"\")")
	flags.StringVar(&o.issuer, "issuer", os.Getenv("HUUDIS_ISSUER"), "the provider's URL (default $HUUDIS_ISSUER, or the profile's)")
	flags.StringVar(&o.clientID, "client-id", "", "the client to sign in to (default \""+builtInClient+"\")")
	root.AddCommand(authCommand(&o))
	return root
}

// printable keeps text that came from a server from driving the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) && r != '\n' && r != '\t' {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}
