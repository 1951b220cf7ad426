package main

import (
	"encoding/json"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/spf13/cobra"
)

// call describes a command that is one route of the API.
type call struct {
	use, short string
	// route is a method and a path. The first arguments fill its {}, in order.
	route string
	// query is filled by the command's flags.
	query url.Values
	// body gets the arguments that the route leaves.
	body func(cmd *cobra.Command, args []string) (any, error)
	// note is told to a person after a success.
	note string
}

const secretNote = "Keep the secret now: it is not shown again."

// flagged is the body of a call whose flags fill it.
func flagged(in any) func(*cobra.Command, []string) (any, error) {
	return func(*cobra.Command, []string) (any, error) { return in, nil }
}

// fill puts ids in a path's {}, and returns the arguments that are left.
func fill(path string, args []string) (string, []string, error) {
	for ; len(args) > 0 && strings.Contains(path, "{}"); args = args[1:] {
		if err := checkID(args[0]); err != nil {
			return "", nil, err
		}
		path = strings.Replace(path, "{}", args[0], 1)
	}
	return path, args, nil
}

func (c call) request(cmd *cobra.Command, args []string) (r request, err error) {
	r.method, r.path, _ = strings.Cut(c.route, " ")
	r.query = c.query
	if r.path, args, err = fill(r.path, args); err != nil || c.body == nil {
		return r, err
	}
	body, err := c.body(cmd, args)
	if err != nil {
		return r, mistake(err)
	}
	if r.body, err = encode(body); r.method == http.MethodPatch && string(r.body) == "{}" {
		return r, misused(cmd, errors.New("no flag says what to change"))
	}
	return r, err
}

func (c call) command(o *options, run func(*cobra.Command, rest, request) error) *cobra.Command {
	return &cobra.Command{
		Use: c.use, Short: c.short, Args: namedArgs, ValidArgsFunction: completeRoute(o, c.route),
		RunE: func(cmd *cobra.Command, args []string) error {
			r, err := c.request(cmd, args)
			if err != nil {
				return err
			}
			api, err := openREST(*o)
			if err != nil {
				return err
			}
			return run(cmd, api, r)
		},
	}
}

// printing makes the call, and prints its data as JSON or with show.
func (c call) printing(o *options, show func(*cobra.Command, json.RawMessage) error) *cobra.Command {
	return c.command(o, func(cmd *cobra.Command, api rest, r request) error {
		got, err := api.do(cmd.Context(), r)
		if err != nil {
			return err
		}
		if o.json {
			return printJSON(cmd.OutOrStdout(), got.Data, "")
		}
		if err = show(cmd, got.Data); err == nil && c.note != "" {
			cmd.PrintErrln(c.note)
		}
		return err
	})
}

// doing is a command whose only result is its note.
func doing(o *options, c call) *cobra.Command {
	return c.printing(o, func(*cobra.Command, json.RawMessage) error { return nil })
}

// showing is a command whose result is one thing.
func showing[T record](o *options, c call) *cobra.Command {
	return c.printing(o, func(cmd *cobra.Command, data json.RawMessage) error {
		thing, err := decode[T](data)
		if err != nil {
			return err
		}
		return printRecord(cmd.OutOrStdout(), thing)
	})
}

// listing is a command whose result is a whole list.
func listing[T record](o *options, c call) *cobra.Command { return listingUpTo[T](o, c, 0) }

// logLimit is where a list stops that only ever grows, unless it is told otherwise.
const logLimit = 100

func listingUpTo[T record](o *options, c call, limit int) *cobra.Command {
	cmd := c.command(o, func(cmd *cobra.Command, api rest, r request) error {
		if limit < 0 {
			return misused(cmd, errors.New("--limit is a number of rows, or 0 for all"))
		}
		raw, more, err := api.pages(cmd.Context(), r, limit)
		if err != nil {
			return err
		}
		if more {
			defer cmd.PrintErrf("There are more than these %d. For all, add: --limit 0\n", limit)
		}
		if o.json {
			return printJSON(cmd.OutOrStdout(), raw, "")
		}
		rows := make([]T, len(raw))
		for i := range raw {
			if rows[i], err = decode[T](raw[i]); err != nil {
				return err
			}
		}
		return printTable(cmd.OutOrStdout(), rows)
	})
	cmd.Flags().IntVar(&limit, "limit", limit, "stop after `N` rows; 0 means all")
	return cmd
}
