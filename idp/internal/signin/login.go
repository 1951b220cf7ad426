package signin

import (
	"context"

	"github.com/huudis/huudis/idp/internal/store"
	"github.com/huudis/huudis/internal/contract"
	"github.com/huudis/huudis/internal/ident"
)

// Find returns the login behind a cookie's secret, live or expired, or nil.
func (s *Service) Find(ctx context.Context, secret string) (*store.Login, error) {
	login, err := s.Store.LoginByToken(ctx, ident.Hash(secret))
	if found, err := store.Found(err); !found || !login.User.Active() {
		return nil, err
	}
	return &login, nil
}

// NoteUse extends a live login whose browser has opened a page. So that most pages write
// nothing, it does so only as often as the idle timeout needs.
func (s *Service) NoteUse(ctx context.Context, login store.Login) error {
	if s.Store.Now().Sub(login.LastUsedAt) < contract.UseInterval(s.TTL) {
		return nil
	}
	return s.Store.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
		_, err := tx.UseLogin(ctx, login, tx.Now().Add(s.TTL))
		_, err = store.Found(err) // whatever the page then does checks the login for itself
		return err
	})
}

// Expire makes a guest's login open nothing more. Its sessions carry on.
func (s *Service) Expire(ctx context.Context, login store.Login) error {
	return s.Store.Write(ctx, func(ctx context.Context, tx *store.Tx) error { return tx.ExpireLogin(ctx, login.ID) })
}
