package store

import (
	"context"
	"strings"
	"time"

	"github.com/huudis/huudis/internal/contract"
)

// EndUser is a user as one workspace may see them.
type EndUser struct {
	ID            string    `json:"id"`
	Email         string    `json:"email"`
	EmailVerified bool      `json:"emailVerified"`
	Name          string    `json:"name"`
	Disabled      bool      `json:"disabled"`
	CreatedAt     time.Time `json:"createdAt"`
}

// Key is the user's id.
func (u EndUser) Key() string { return u.ID }

// NoteEndUser records a sign-in to a workspace's client, and what it was told.
func (tx *Tx) NoteEndUser(ctx context.Context, workspaceID, userID string, told contract.Profile) error {
	return tx.exec(ctx, `
		INSERT INTO end_users (workspace_id, user_id, email, verified, name, created_at) VALUES ($1, $2, $3, $4, $5, $6)
		ON CONFLICT (workspace_id, user_id) DO UPDATE SET
			email = CASE WHEN excluded.email = '' THEN end_users.email ELSE excluded.email END,
			verified = CASE WHEN excluded.email = '' THEN end_users.verified ELSE excluded.verified END,
			name = CASE WHEN excluded.name = '' THEN end_users.name ELSE excluded.name END`,
		workspaceID, userID, told.Email, told.VerifiedEmail() != "", told.Name, tx.millis())
}

// EndUserQuery picks end users. Empty fields match all.
type EndUserQuery struct {
	// WorkspaceID is empty for the operator, who sees every user as they are.
	WorkspaceID string
	ID          string
	// Text is part of an address or a name, or a whole id.
	Text string
	Page
}

// EndUsers lists them, oldest first.
func (r *Reader) EndUsers(ctx context.Context, q EndUserQuery) ([]EndUser, error) {
	source := `SELECT id, COALESCE(email, asserted_email) AS email, email_verified AS verified, name, disabled_at, created_at FROM users WHERE $1 = ''`
	if q.WorkspaceID != "" {
		source = `SELECT e.user_id AS id, e.email, e.verified, e.name, u.disabled_at, e.created_at
			FROM end_users e JOIN users u ON u.id = e.user_id WHERE e.workspace_id = $1`
	}
	position, at := `id > $2`, q.After
	if q.ID != "" {
		position, at = `id = $2`, q.ID
	}
	like := "%" + strings.NewReplacer(`\`, `\\`, `%`, `\%`, `_`, `\_`).Replace(q.Text) + "%"
	return all(ctx, r, func(u *EndUser) []any {
		return []any{&u.ID, &u.Email, &u.EmailVerified, &u.Name, &u.Disabled, (*instant)(&u.CreatedAt)}
	}, `SELECT id, email, verified, name, disabled_at IS NOT NULL, created_at FROM (`+source+`) found WHERE `+position+`
		AND (id = $3 OR email LIKE LOWER($4) ESCAPE '\' OR LOWER(name) LIKE LOWER($4) ESCAPE '\') ORDER BY id LIMIT $5`,
		q.WorkspaceID, at, q.Text, like, q.Limit)
}
