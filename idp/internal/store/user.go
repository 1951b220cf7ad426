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
	// Epoch rises with each change of password or address.
	Epoch int64
	// AssertedEmail is what a workspace's own provider says of a user who has
	// no Email. It is neither verified nor reserved.
	AssertedEmail emailaddr.Address
}

// Active reports whether the user may sign in and hold tokens.
func (u *User) Active() bool { return u.DisabledAt.IsZero() && (u.EmailVerified || u.Email == "") }

const userColumns = `u.id, COALESCE(u.email, ''), u.email_verified, u.name, u.password_hash, u.account_id, u.disabled_at,
	u.epoch, u.asserted_email`

func (u *User) fields() []any {
	return []any{
		&u.ID, &u.Email, &u.EmailVerified, &u.Name, &u.PasswordHash, &u.AccountID, (*instant)(&u.DisabledAt), &u.Epoch, &u.AssertedEmail,
	}
}

// CreateUser returns ErrConflict if the address is taken.
func (tx *Tx) CreateUser(ctx context.Context, u User) error {
	return tx.change(ctx, ErrConflict, `
		INSERT INTO users (id, email, email_verified, name, password_hash, account_id, disabled_at, asserted_email, created_at)
		VALUES ($1, NULLIF($2, ''), $3, $4, $5, $6, $7, $8, $9) ON CONFLICT DO NOTHING`,
		u.ID, u.Email, u.EmailVerified, u.Name, u.PasswordHash, u.AccountID, instant(u.DisabledAt), u.AssertedEmail, tx.millis())
}

// User finds a user by id.
func (r *Reader) User(ctx context.Context, id string) (User, error) {
	return one(ctx, r, (*User).fields, `SELECT `+userColumns+` FROM users u WHERE u.id = $1`, id)
}

// UserByEmail finds a user by address.
func (r *Reader) UserByEmail(ctx context.Context, email emailaddr.Address) (User, error) {
	return one(ctx, r, (*User).fields, `SELECT `+userColumns+` FROM users u WHERE u.email = $1`, email)
}

// EmailTaken reports whether an address has a user.
func (r *Reader) EmailTaken(ctx context.Context, email emailaddr.Address) (bool, error) {
	_, err := r.UserByEmail(ctx, email)
	return Found(err)
}

// LockUser comes first in a transaction that starts or ends a user's logins or
// sessions, so that none can start unseen while another signs the user out.
func (tx *Tx) LockUser(ctx context.Context, id string) (User, error) {
	return one(ctx, &tx.Reader, (*User).fields, `SELECT `+userColumns+` FROM users u WHERE u.id = $1`+tx.store.dialect.forUpdate, id)
}

// SetName renames a user.
func (tx *Tx) SetName(ctx context.Context, id, name string) error {
	return tx.exec(ctx, `UPDATE users SET name = $2 WHERE id = $1`, id, name)
}

// SetCredentials saves a locked user's address, password and standing, starts
// their next epoch and voids their links. A taken address is ErrConflict.
func (tx *Tx) SetCredentials(ctx context.Context, u *User) error {
	u.Epoch++
	err := tx.change(ctx, ErrConflict, `
		UPDATE users SET email = $2, email_verified = $3, password_hash = $4, disabled_at = $5, epoch = $6
		WHERE id = $1 AND NOT EXISTS (SELECT 1 FROM users other WHERE other.email = $2 AND other.id <> $1)`,
		u.ID, u.Email, u.EmailVerified, u.PasswordHash, instant(u.DisabledAt), u.Epoch)
	if err != nil {
		return err
	}
	return tx.exec(ctx, `DELETE FROM links WHERE user_id = $1`, u.ID)
}

// UpgradePassword swaps a hash for another of the same password, unless it has
// changed meanwhile.
func (tx *Tx) UpgradePassword(ctx context.Context, u User, hash string) error {
	return tx.exec(ctx, `UPDATE users SET password_hash = $3 WHERE id = $1 AND password_hash = $2`, u.ID, u.PasswordHash, hash)
}

// SetDisabled disables a user at a time, which revokes the API keys that they
// made, or with the zero time enables them.
func (tx *Tx) SetDisabled(ctx context.Context, id string, at time.Time) error {
	if !at.IsZero() {
		if err := tx.revokeAPIKeysBy(ctx, id, ""); err != nil {
			return err
		}
	}
	return tx.exec(ctx, `UPDATE users SET disabled_at = $2 WHERE id = $1`, id, instant(at))
}

// DeleteUser removes a user with all that is theirs, and the accounts that have
// no other member. clientTTL is as for RetireClient.
func (tx *Tx) DeleteUser(ctx context.Context, id string, clientTTL time.Duration) error {
	standings, err := tx.Standings(ctx, id)
	if err != nil {
		return err
	}
	for _, s := range standings {
		if err := tx.RemoveMember(ctx, s.Account.ID, id); err != nil {
			return err
		}
	}
	if err := tx.dropAPIKeys(ctx, "created_by", id); err != nil {
		return err
	}
	if err := tx.exec(ctx, `DELETE FROM users WHERE id = $1`, id); err != nil {
		return err
	}
	for _, s := range standings {
		if err := tx.dropIfDeserted(ctx, s.Account.ID, clientTTL); err != nil {
			return err
		}
	}
	return nil
}

func (tx *Tx) dropIfDeserted(ctx context.Context, accountID string, clientTTL time.Duration) error {
	workspaces, err := all(ctx, &tx.Reader, (*Workspace).fields, selectWorkspace+`account_id = $1
		AND account_id NOT IN (SELECT root_account_id FROM instance) AND NOT EXISTS (SELECT 1 FROM members WHERE account_id = $1)`, accountID)
	for _, ws := range workspaces {
		if err == nil {
			err = tx.DeleteWorkspace(ctx, ws, clientTTL)
		}
	}
	if err != nil || len(workspaces) == 0 {
		return err
	}
	// The row stays if it is still the accountId of someone who has left it.
	return tx.exec(ctx, `DELETE FROM accounts WHERE id = $1 AND NOT EXISTS (SELECT 1 FROM users WHERE account_id = $1)`, accountID)
}
