package signin

import (
	"context"

	"github.com/huudis/huudis/idp/internal/store"
)

// FailedAt tells a client's workspace that a sign-in to it failed. Who tried, and
// from where, is for the operator's log only.
func (s *Service) FailedAt(ctx context.Context, c store.Client) error {
	return s.Store.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
		return tx.Audit(ctx, store.Event{WorkspaceID: c.WorkspaceID, Type: store.SignedIn, Outcome: store.Failure, Metadata: store.Metadata{ClientID: c.ID}})
	})
}
