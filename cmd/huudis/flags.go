package main

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
)

var idText = regexp.MustCompile(`^\w[\w.-]*$`)

// checkID keeps an argument from changing the route that it is put in. It also
// catches a script's unset variable, which the API might take for "all".
func checkID(id string) error {
	if !idText.MatchString(id) {
		return mistake(fmt.Errorf("%q is not an id; the list commands show ids in their first column", id))
	}
	return nil
}

// The next three leave a pointer nil unless their flag is given, so an update
// sends only what is to change.

func textFlag(cmd *cobra.Command, into **string, name, usage string) {
	cmd.Flags().Func(name, usage, func(value string) error {
		*into = &value
		return nil
	})
}

func switchFlag(cmd *cobra.Command, into **bool, name, usage string) {
	cmd.Flags().BoolFunc(name, usage, func(value string) error {
		on, err := strconv.ParseBool(value)
		if err != nil {
			return errors.New("it is true or false")
		}
		*into = &on
		return nil
	})
}

// listFlag does not split at commas, which a URL may hold. An empty value gives an empty list.
func listFlag(cmd *cobra.Command, into **[]string, name, usage string) {
	cmd.Flags().Func(name, usage+"; repeat it for more", func(value string) error {
		if *into == nil {
			*into = &[]string{}
		}
		**into = append(**into, strings.Fields(value)...)
		return nil
	})
}

func idFlag(cmd *cobra.Command, name, usage string, set func(id string)) {
	cmd.Flags().Func(name, usage, func(id string) error {
		set(id)
		return checkID(id)
	})
}

// queryFlag sets a parameter of a list.
func queryFlag(cmd *cobra.Command, query url.Values, parameter, name, usage string) {
	cmd.Flags().Func(name, usage, func(value string) error {
		if value == "" {
			return errors.New("it would match everything; give a value, or leave the flag out")
		}
		query.Set(parameter, value)
		return nil
	})
}

func spanFlag(cmd *cobra.Command, name, usage string, set func(time.Duration)) {
	cmd.Flags().Func(name, usage, func(value string) error {
		span, err := parseSpan(value)
		set(span)
		return err
	})
}

// parseSpan reads a Go duration, or a number of days.
func parseSpan(text string) (time.Duration, error) {
	span, err := time.ParseDuration(text)
	if number, ok := strings.CutSuffix(text, "d"); ok {
		var days uint64
		days, err = strconv.ParseUint(number, 10, 16)
		span = time.Duration(days) * 24 * time.Hour
	}
	if err != nil || span < time.Second {
		return 0, errors.New("write a second or more, like 90d, 12h or 30m")
	}
	return span, nil
}

// parseMoment reads a time, a day in UTC, or how long before now.
func parseMoment(text string, now time.Time) (time.Time, error) {
	for _, layout := range []string{time.RFC3339, time.DateOnly} {
		if t, err := time.Parse(layout, text); err == nil {
			return t, nil
		}
	}
	span, err := parseSpan(text)
	if err != nil {
		return now, errors.New("write it like 2026-01-31T09:00:00Z or 2026-01-31, or as a time ago, like 7d or 12h")
	}
	return now.Add(-span), nil
}
