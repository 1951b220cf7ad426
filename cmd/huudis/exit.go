package main

import "errors"

// The exit codes. Scripts depend on them, and docs/cli.md lists them.
const (
	exitFailure     = 1
	exitMistake     = 2
	exitSignedOut   = 3
	exitForbidden   = 4
	exitNotFound    = 5
	exitConflict    = 6
	exitUnavailable = 7
	exitDenied      = 8
)

// coded is an error that has an exit code of its own.
type coded struct {
	error
	code int
}

func (c coded) Unwrap() error { return c.error }

// mistake marks an error as one in the command line, or in a file that it names.
func mistake(err error) error {
	if err == nil {
		return nil
	}
	return coded{err, exitMistake}
}

func exitCode(err error) int {
	if c, ok := errors.AsType[coded](err); ok {
		return c.code
	}
	if isOutage(err) {
		return exitUnavailable
	}
	if errors.Is(err, errNotSignedIn) || refused(err, "invalid_grant") || refused(err, "invalid_token") {
		return exitSignedOut
	}
	return exitFailure
}
