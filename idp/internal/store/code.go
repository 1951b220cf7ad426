package store

import (
	"context"
	"time"
)

// Code is an authorization code.
type Code struct {
	Hash        []byte
	LoginID     string
	ClientID    string
	RedirectURI string
	Scope       Words
	Nonce       string
	// Challenge is the S256 PKCE challenge, or empty.
	Challenge string
	ExpiresAt time.Time

	// UserID and SessionID are filled on reading. SessionID is empty until
	// the code is spent.
	UserID    string
	SessionID string
}

// CreateCode stores a code.
func (tx *Tx) CreateCode(ctx context.Context, c Code) error {
	return tx.exec(ctx, `
		INSERT INTO codes (code_hash, login_id, client_id, redirect_uri, scope, nonce, challenge, expires_at)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8)`,
		c.Hash, c.LoginID, c.ClientID, c.RedirectURI, c.Scope, c.Nonce, c.Challenge, instant(c.ExpiresAt))
}

// Code finds a code, also a spent or expired one.
func (r *Reader) Code(ctx context.Context, hash []byte) (Code, error) {
	return one(ctx, r, func(c *Code) []any {
		return []any{
			&c.Hash, &c.LoginID, &c.ClientID, &c.RedirectURI, &c.Scope, &c.Nonce, &c.Challenge,
			(*instant)(&c.ExpiresAt), &c.UserID, &c.SessionID,
		}
	}, `SELECT c.code_hash, c.login_id, c.client_id, c.redirect_uri, c.scope, c.nonce, c.challenge,
			c.expires_at, l.user_id, COALESCE(c.session_id, '')
		FROM codes c JOIN logins l ON l.id = c.login_id WHERE c.code_hash = $1`, hash)
}

// SpendCode ties a live code to the session that it makes. Of simultaneous
// calls, all but one get ErrNotFound.
func (tx *Tx) SpendCode(ctx context.Context, hash []byte, sessionID string) error {
	return tx.change(ctx, ErrNotFound, `UPDATE codes SET session_id = $2 WHERE code_hash = $1 AND session_id IS NULL AND expires_at > $3`,
		hash, sessionID, tx.millis())
}
