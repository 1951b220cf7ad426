package store

import (
	"context"
	"time"

	"github.com/huudis/huudis/internal/emailaddr"
)

// User is a person with credentials.
type User struct {
	ID            string
	Email         emailaddr.Address
	EmailVerified bool
	Name          string
	PasswordHash  string
	// AccountID is the user's own first account.
	AccountID  string
	DisabledAt time.Time
}

// Active reports whether the user may sign in and hold tokens.
func (u *User) Active() bool { return u.DisabledAt.IsZero() && u.EmailVerified }

const userColumns = `u.id, COALESCE(u.email, ''), u.email_verified, u.name, u.password_hash, u.account_id, u.disabled_at`

func (u *User) fields() []any {
	return []any{&u.ID, &u.Email, &u.EmailVerified, &u.Name, &u.PasswordHash, &u.AccountID, (*instant)(&u.DisabledAt)}
}

// CreateUser returns ErrConflict if the address is taken.
func (tx *Tx) CreateUser(ctx context.Context, u User) error {
	return tx.change(ctx, ErrConflict, `
		INSERT INTO users (id, email, email_verified, name, password_hash, account_id, disabled_at, created_at)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8) ON CONFLICT DO NOTHING`,
		u.ID, u.Email, u.EmailVerified, u.Name, u.PasswordHash, u.AccountID, instant(u.DisabledAt), tx.millis())
}

// User finds a user by id.
func (r *Reader) User(ctx context.Context, id string) (User, error) {
	return one(ctx, r, (*User).fields, `SELECT `+userColumns+` FROM users u WHERE u.id = $1`, id)
}

// UserByEmail finds a user by address.
func (r *Reader) UserByEmail(ctx context.Context, email emailaddr.Address) (User, error) {
	return one(ctx, r, (*User).fields, `SELECT `+userColumns+` FROM users u WHERE u.email = $1`, email)
}

// LockUser comes first in a transaction that starts or ends a user's logins or
// sessions, so that none can start unseen while another signs the user out.
func (tx *Tx) LockUser(ctx context.Context, id string) (User, error) {
	return one(ctx, &tx.Reader, (*User).fields, `SELECT `+userColumns+` FROM users u WHERE u.id = $1`+tx.store.dialect.forUpdate, id)
}
