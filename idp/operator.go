package idp

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/huudis/huudis/idp/internal/directory"
	"github.com/huudis/huudis/idp/internal/signout"
	"github.com/huudis/huudis/idp/internal/store"
	"github.com/huudis/huudis/internal/metrics"
)

// Operator does what the offline commands ask. It needs no running server, and
// does not disturb one.
type Operator struct{ p *Provider }

// Operator connects to the database, and fails if it is down.
func (p *Provider) Operator(ctx context.Context) (Operator, error) {
	return Operator{p}, p.prepare(ctx)
}

// AddUser makes a verified user and returns the id.
func (o Operator) AddUser(ctx context.Context, email, name, password string, owner bool) (string, error) {
	user, err := o.p.directory.AddUser(ctx, directory.Details{Email: email, Name: name, Password: password}, owner)
	return user.ID, err
}

// ResetUser gives a locked-out user a new password, ends all their sessions
// and, unless told to keep them, removes their factors and linked providers. It
// returns the id.
func (o Operator) ResetUser(ctx context.Context, email, password string, keepFactors bool) (string, error) {
	return o.p.selfService.Rescue(ctx, email, password, keepFactors)
}

// Invite invites an address to the root account. An existing user joins at
// once, which it reports.
func (o Operator) Invite(ctx context.Context, email, role string) (joined bool, err error) {
	return o.p.directory.InviteToRoot(ctx, email, store.Role(role))
}

// Revoked counts what RevokeClient has ended.
type Revoked = signout.Ended

// RevokeClient ends for good the sessions, codes, consents and machine tokens of a client
// or a product, whether or not the configuration still has it. With withAPIKeys it also
// revokes the product's API keys.
func (o Operator) RevokeClient(ctx context.Context, id string, withAPIKeys bool) (Revoked, error) {
	return o.p.signOut.RevokeClient(ctx, id, withAPIKeys)
}

// RotateKeys publishes new signing keys that take over after the delay, and
// returns their ids. With dropOld, tokens of the other keys are refused.
func (o Operator) RotateKeys(ctx context.Context, delay time.Duration, dropOld bool) ([]string, error) {
	return o.p.backend.keys.Rotate(ctx, delay, dropOld)
}

// RequireSQLite fails unless the storage is an SQLite database that exists. It
// keeps a mistyped data_dir from being backed up or copied as an empty one.
func (s Storage) RequireSQLite() error {
	if s.Database != "" {
		return errors.New("this command is for the SQLite database; back PostgreSQL up with pg_dump")
	}
	if _, err := os.Stat(s.sqlitePath()); err != nil {
		return fmt.Errorf("there is no SQLite database (%w); check data_dir and the folder that you run this from", err)
	}
	return nil
}

// Backup writes a consistent copy of the SQLite database to a new file. Unlike
// an Operator it does not migrate, so the backup that a new release takes before
// an upgrade is one that the old release can run on.
func (s Storage) Backup(ctx context.Context, path string) error {
	if err := s.RequireSQLite(); err != nil {
		return err
	}
	db, err := store.OpenSQLite(s.sqlitePath(), store.Options{Now: time.Now, Latency: metrics.New().StoreLatency})
	if err != nil {
		return err
	}
	return errors.Join(db.Backup(ctx, path), db.Close())
}

// CopyDatabase copies the SQLite database into an empty PostgreSQL one, whole
// or not at all, and returns the number of rows.
func (o Operator) CopyDatabase(ctx context.Context, url string) (int64, error) {
	b := o.p.backend
	target, err := store.OpenPostgres(url, store.Options{Now: b.node.Now, Latency: b.node.Metrics.StoreLatency})
	if err != nil {
		return 0, err
	}
	defer target.Close()
	if err := target.Migrate(ctx); err != nil {
		return 0, err
	}
	return b.store.CopyTo(ctx, target)
}
