package store

import (
	"context"
	"time"

	"github.com/huudis/huudis/internal/contract"
)

// APIKey signs requests to one product, for one tenant. One of a user's own
// tenant has no workspace, and a partner's is the root workspace's.
type APIKey struct {
	Owned
	Product      string    `json:"product"`
	Name         string    `json:"name"`
	Scopes       Words     `json:"scopes"`
	Tenant       string    `json:"tenant"`
	AccountID    string    `json:"-"`
	CreatedBy    string    `json:"createdBy"`
	SealedSecret []byte    `json:"-"`
	RevokedAt    time.Time `json:"revokedAt,omitzero"`
}

// APIKeys is their table.
var APIKeys = Table[APIKey]{"api_keys", "product, name, scopes, tenant, account_id, created_by, sealed_secret, revoked_at", func(k *APIKey) []any {
	return k.with(&k.Product, &k.Name, &k.Scopes, &k.Tenant, &k.AccountID, &k.CreatedBy, &k.SealedSecret, (*instant)(&k.RevokedAt))
}}

// PersonalAPIKeys lists those of a user's own tenant.
func (r *Reader) PersonalAPIKeys(ctx context.Context, userID string) ([]APIKey, error) {
	return all(ctx, r, APIKeys.fields, APIKeys.from()+` WHERE created_by = $1 AND workspace_id = '' ORDER BY id`, userID)
}

// RevokeAPIKey revokes a key, unless it is already.
func (tx *Tx) RevokeAPIKey(ctx context.Context, id string) error {
	return tx.revokeAPIKeys(ctx, `id = $2`, id)
}

// revokeAPIKeysBy revokes the keys that a principal made, in or for one workspace or,
// with no id, anywhere. Their maker has seen the secrets.
func (tx *Tx) revokeAPIKeysBy(ctx context.Context, principalID, workspaceID string) error {
	return tx.revokeAPIKeys(ctx, `created_by = $2 AND ($3 = '' OR workspace_id = $3 OR tenant = $3
		OR tenant IN (SELECT account_id FROM workspaces WHERE id = $3))`, principalID, workspaceID)
}

func (tx *Tx) revokeAPIKeys(ctx context.Context, where string, args ...any) error {
	ids, err := all(ctx, &tx.Reader, scalar[string], `UPDATE api_keys SET revoked_at = $1, sealed_secret = NULL
		WHERE revoked_at IS NULL AND `+where+` RETURNING id`, append([]any{tx.millis()}, args...)...)
	for _, id := range ids {
		tx.announce(contract.SessionRevoked, id, tx.now())
		tx.announceRights(id)
	}
	return err
}

// dropAPIKeys removes the keys of a workspace or of a maker.
func (tx *Tx) dropAPIKeys(ctx context.Context, column, id string) error {
	if err := tx.revokeAPIKeys(ctx, column+` = $2`, id); err != nil {
		return err
	}
	return tx.exec(ctx, `DELETE FROM api_keys WHERE `+column+` = $1`, id)
}
