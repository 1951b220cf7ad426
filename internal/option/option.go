// Package option ties a mistake in the configuration to the option that has
// it, so that the Caddyfile's reader can add the line. It imports nothing else
// of this module.
package option

import (
	"fmt"
	"time"
)

// Error is a mistake in one option.
type Error struct {
	// Block is the nested block, such as "client reports", or empty.
	Block string
	// Name is the option as the Caddyfile spells it, or empty for the block.
	Name string
	// Value tells apart the lines of an option that repeats.
	Value string
	Err   error
}

func (e *Error) Error() string {
	text := e.Err.Error()
	for _, part := range []string{e.Name, e.Block} {
		if part != "" {
			text = part + ": " + text
		}
	}
	return text
}

func (e *Error) Unwrap() error { return e.Err }

// Errorf makes an Error for an option.
func Errorf(name, format string, args ...any) *Error {
	return &Error{Name: name, Err: fmt.Errorf(format, args...)}
}

// Wrap makes an Error for one value of an option, or nil if err is nil.
func Wrap(name, value string, err error) error {
	if err == nil {
		return nil
	}
	return &Error{Name: name, Value: value, Err: err}
}

// AtLeast checks a duration for which zero means the default.
func AtLeast(name string, d, least time.Duration) error {
	if d != 0 && d < least {
		return Errorf(name, "%s is too short; use %s or more", d, least)
	}
	return nil
}
