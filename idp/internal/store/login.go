package store

import (
	"context"
	"time"

	"github.com/huudis/huudis/internal/contract"
)

// Proof says how and when a user signed in.
type Proof struct {
	AMR      Words
	MFA      bool
	AuthTime time.Time
}

// Login is one browser's single sign-on state. A sign-in that is not complete
// has none.
type Login struct {
	ID   string
	User User
	Proof
	// WorkspaceID is set if the login counts only for that workspace's clients.
	WorkspaceID string
	Peer        contract.Peer
	LastUsedAt  time.Time
}

const selectLogin = `
	SELECT l.id, l.amr, l.mfa, l.auth_time, l.workspace_id, l.ip, l.user_agent, l.last_used_at, ` + userColumns + `
	FROM logins l JOIN users u ON u.id = l.user_id WHERE l.expires_at > $1 AND `

func (l *Login) fields() []any {
	return append([]any{
		&l.ID, &l.AMR, &l.MFA, (*instant)(&l.AuthTime), &l.WorkspaceID, &l.Peer.IP, &l.Peer.UserAgent, (*instant)(&l.LastUsedAt),
	}, l.User.fields()...)
}

// Login finds a live login by id.
func (r *Reader) Login(ctx context.Context, id string) (Login, error) {
	return one(ctx, r, (*Login).fields, selectLogin+`l.id = $2`, r.millis(), id)
}

// LoginByToken finds a live login by its cookie.
func (r *Reader) LoginByToken(ctx context.Context, tokenHash []byte) (Login, error) {
	return one(ctx, r, (*Login).fields, selectLogin+`l.token_hash = $2`, r.millis(), tokenHash)
}

// listLimit bounds the logins and the sessions that a user is shown.
const listLimit = 200

// Logins lists a user's live logins, most recently used first.
func (r *Reader) Logins(ctx context.Context, userID string) ([]Login, error) {
	return all(ctx, r, (*Login).fields, selectLogin+`l.user_id = $2 ORDER BY l.last_used_at DESC LIMIT $3`, r.millis(), userID, listLimit)
}

// SaveLogin creates a login, or gives an existing one a new proof and token.
func (tx *Tx) SaveLogin(ctx context.Context, l Login, tokenHash []byte, expires time.Time) error {
	return tx.exec(ctx, `
		INSERT INTO logins (id, token_hash, user_id, amr, mfa, auth_time, ip, user_agent, created_at, last_used_at, expires_at, workspace_id)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $9, $10, $11)
		ON CONFLICT (id) DO UPDATE SET token_hash = excluded.token_hash, amr = excluded.amr, mfa = excluded.mfa,
			auth_time = excluded.auth_time, ip = excluded.ip, user_agent = excluded.user_agent,
			last_used_at = excluded.last_used_at, expires_at = excluded.expires_at`,
		l.ID, tokenHash, l.User.ID, l.AMR, l.MFA, instant(l.AuthTime), l.Peer.IP, l.Peer.UserAgent, tx.millis(), instant(expires), l.WorkspaceID)
}

// UseLogin extends a login, or returns ErrNotFound if it has ended. It holds
// the row, so that the login cannot end before the transaction does.
func (tx *Tx) UseLogin(ctx context.Context, id string, expires time.Time) error {
	return tx.change(ctx, ErrNotFound, `UPDATE logins SET last_used_at = $2, expires_at = $3 WHERE id = $1 AND expires_at > $2`,
		id, tx.millis(), instant(expires))
}

// DropLogin removes a login with its codes and unclaimed device approvals.
func (tx *Tx) DropLogin(ctx context.Context, id string) error {
	return tx.exec(ctx, `DELETE FROM logins WHERE id = $1`, id)
}

// DropLogins is DropLogin for every login of a user but the one to keep, if any.
func (tx *Tx) DropLogins(ctx context.Context, userID, keepID string) error {
	return tx.exec(ctx, `DELETE FROM logins WHERE user_id = $1 AND id <> $2`, userID, keepID)
}

// LowerLogins makes a user's logins count as having passed no second factor.
func (tx *Tx) LowerLogins(ctx context.Context, userID string) error {
	return tx.exec(ctx, `UPDATE logins SET mfa = FALSE WHERE user_id = $1`, userID)
}
