package store

import (
	"context"
	"time"

	"github.com/huudis/huudis/internal/contract"
)

// AccessKey is exchanged for short tokens.
type AccessKey struct {
	Owned
	PrincipalType PrincipalType `json:"principalType"`
	PrincipalID   string        `json:"principalId"`
	Label         string        `json:"label"`
	SecretHash    []byte        `json:"-"`
	ExpiresAt     time.Time     `json:"expiresAt,omitzero"`
	RevokedAt     time.Time     `json:"revokedAt,omitzero"`
	LastUsedAt    time.Time     `json:"lastUsedAt,omitzero"`
}

// MachineToken is a live access token of a service account or a key. Its id is
// the token's sessionId.
type MachineToken struct {
	Owned
	PrincipalID string    `json:"principalId"`
	KeyID       string    `json:"accessKeyId,omitempty"`
	Audience    string    `json:"audience"`
	ExpiresAt   time.Time `json:"expiresAt"`
}

// The tables of machines' credentials.
var (
	AccessKeys = Table[AccessKey]{
		"access_keys", "principal_type, principal_id, label, secret_hash, expires_at, revoked_at, last_used_at", func(k *AccessKey) []any {
			return k.with(&k.PrincipalType, &k.PrincipalID, &k.Label, &k.SecretHash, (*instant)(&k.ExpiresAt), (*instant)(&k.RevokedAt), (*instant)(&k.LastUsedAt))
		},
	}
	MachineTokens = Table[MachineToken]{"machine_tokens", "principal_id, key_id, audience, expires_at", func(t *MachineToken) []any {
		return t.with(&t.PrincipalID, &t.KeyID, &t.Audience, (*instant)(&t.ExpiresAt))
	}}
)

// LongLivedTokens lists a service account's unexpired tokens that came from no key.
func (r *Reader) LongLivedTokens(ctx context.Context, workspaceID, principalID string) ([]MachineToken, error) {
	return all(ctx, r, MachineTokens.fields, MachineTokens.from()+` WHERE workspace_id = $1 AND principal_id = $2 AND key_id = '' AND expires_at > $3 ORDER BY id`,
		workspaceID, principalID, r.millis())
}

// RevokeMachineTokens revokes the tokens that are like the example in each
// field that it has, announces them, and returns how many. The example needs a
// workspace or a principal.
func (tx *Tx) RevokeMachineTokens(ctx context.Context, like MachineToken) (int, error) {
	where, first := `workspace_id = $1`, like.WorkspaceID
	if first == "" {
		where, first = `principal_id = $1`, like.PrincipalID
	}
	revoked, err := all(ctx, &tx.Reader, MachineTokens.fields, `DELETE FROM machine_tokens WHERE `+where+`
		AND ($2 = '' OR id = $2) AND ($3 = '' OR principal_id = $3) AND ($4 = '' OR key_id = $4) AND ($5 = '' OR audience = $5)
		RETURNING `+MachineTokens.columns(), first, like.ID, like.PrincipalID, like.KeyID, like.Audience)
	for _, t := range revoked {
		tx.announce(contract.SessionRevoked, t.ID, t.ExpiresAt)
	}
	return len(revoked), err
}

// DropKeysOf removes a user's access keys in every workspace and their tokens,
// and revokes the API keys that the user made.
func (tx *Tx) DropKeysOf(ctx context.Context, userID string) error {
	if err := tx.exec(ctx, `DELETE FROM access_keys WHERE principal_id = $1`, userID); err != nil {
		return err
	}
	if err := tx.revokeAPIKeysBy(ctx, userID, ""); err != nil {
		return err
	}
	_, err := tx.RevokeMachineTokens(ctx, MachineToken{PrincipalID: userID})
	return err
}
