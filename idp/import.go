package idp

import (
	"context"

	"github.com/huudis/huudis/idp/internal/directory"
)

type (
	// Import is a file of users and what to do with it.
	Import = directory.Import
	// ImportResult counts the rows of an import.
	ImportResult = directory.ImportResult
)

// ErrBadRows means that an import has written nothing because of bad rows.
var ErrBadRows = directory.ErrBadRows

// ImportUsers checks a whole file, and then adds the users who do not exist.
func (o Operator) ImportUsers(ctx context.Context, job Import) (ImportResult, error) {
	return o.p.directory.Import(ctx, job)
}
