// Package account is what users do to their own accounts: profile, password,
// address, ways to sign in, sessions, and leaving. It imports store and the
// other services.
package account

import (
	"context"
	"errors"

	"github.com/huudis/huudis/idp/internal/directory"
	"github.com/huudis/huudis/idp/internal/mail"
	"github.com/huudis/huudis/idp/internal/password"
	"github.com/huudis/huudis/idp/internal/signin"
	"github.com/huudis/huudis/idp/internal/signout"
	"github.com/huudis/huudis/idp/internal/social"
	"github.com/huudis/huudis/idp/internal/store"
	"github.com/huudis/huudis/idp/internal/throttle"
	"github.com/huudis/huudis/internal/contract"
)

// Service holds the rules of an account.
type Service struct {
	Store     *store.Store
	Directory *directory.Directory
	Providers *social.Registry
	SignOut   *signout.Service
	Passwords *password.Pool
	Limiter   *throttle.Limiter
	Mailer    *mail.Mailer
}

// Rename changes the user's name. Tokens have it from their next refresh.
func (s *Service) Rename(ctx context.Context, userID, typed string, peer contract.Peer) error {
	name, err := directory.CleanName(typed)
	if err != nil {
		return &directory.FieldError{Field: "name", Err: err}
	}
	return s.Store.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
		if err := tx.SetName(ctx, userID, name); err != nil {
			return err
		}
		return tx.Audit(ctx, store.Event{Type: store.UserRenamed, ActorID: userID, Peer: peer, Metadata: store.Metadata{UserID: userID}})
	})
}

// Delete removes the user, and the accounts that have no other member. The
// audit log keeps its rows.
func (s *Service) Delete(ctx context.Context, who signin.Recent) error {
	return who.Write(ctx, func(ctx context.Context, tx *store.Tx, user store.User) error {
		if err := s.SignOut.OthersIn(ctx, tx, user.ID, signout.Keep{}, store.ReasonUserDeleted, who.Peer()); err != nil {
			return err
		}
		// Two owners who leave together must not each count on the other.
		if _, err := tx.LockInstance(ctx); err != nil {
			return err
		}
		orphan, err := tx.AccountOwnedOnlyBy(ctx, user.ID)
		if found, err := store.Found(err); found {
			return &directory.FieldError{Err: errors.New("you are the only owner of " + orphan + ", which others rely on. Make someone else an owner first")}
		} else if err != nil {
			return err
		}
		if err := tx.AuditUser(ctx, who.Event(store.UserDeleted, store.Metadata{})); err != nil {
			return err
		}
		if err := tx.DeleteUser(ctx, user.ID, s.SignOut.Clients.AccessTokenTTL); err != nil {
			return err
		}
		return s.Mailer.Notice(ctx, tx, user.Email, "Your account was deleted")
	})
}
