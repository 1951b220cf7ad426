// Package signin checks who a person is and keeps the browser's login. It
// imports store, password, throttle and signout.
package signin

import (
	"context"
	"errors"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/huudis/huudis/idp/internal/password"
	"github.com/huudis/huudis/idp/internal/signout"
	"github.com/huudis/huudis/idp/internal/store"
	"github.com/huudis/huudis/idp/internal/throttle"
	"github.com/huudis/huudis/internal/contract"
	"github.com/huudis/huudis/internal/emailaddr"
	"github.com/huudis/huudis/internal/ident"
)

// ErrCredentials is the one answer for an unknown address, a wrong password
// and a user who may not sign in. A separate "not verified yet" would let
// anyone sign up with an address and then learn whether it was taken.
var ErrCredentials = errors.New("that email and password do not match. If you have just signed up, open the verification link in your email first")

// Service signs people in.
type Service struct {
	Store     *store.Store
	Passwords *password.Pool
	Limiter   *throttle.Limiter
	SignOut   *signout.Service
	// TTL is how long a login lasts unused.
	TTL      time.Duration
	Attempts *prometheus.CounterVec
}

// CheckPassword returns the user, ErrCredentials or a *throttle.Error.
func (s *Service) CheckPassword(ctx context.Context, rawEmail, typed string, peer contract.Peer) (store.User, error) {
	email, err := emailaddr.Parse(rawEmail)
	if err != nil || len(typed) > 4*password.MaxLength {
		return store.User{}, ErrCredentials // no user can have either
	}
	user, err := s.Store.UserByEmail(ctx, email)
	if _, err := store.Found(err); err != nil {
		return user, err
	}
	account, network := throttle.SignIns(email), throttle.SignInsFrom(peer.IP)
	// Counting only while a worker is held keeps a queue of right passwords
	// from adding up to the limit.
	err = s.Passwords.Do(ctx, func(w password.Worker) error {
		if err := s.Limiter.Take(ctx, account, network); err != nil {
			s.Attempts.WithLabelValues("throttled").Inc()
			return err
		}
		if !w.Matches(typed, user.PasswordHash) || !user.Active() {
			return ErrCredentials
		}
		s.Limiter.Clear(ctx, account)
		s.Limiter.Refund(ctx, network)
		return nil
	})
	if !errors.Is(err, ErrCredentials) {
		return user, err
	}
	s.Attempts.WithLabelValues("failure").Inc()
	if err := s.Store.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
		return tx.Audit(ctx, store.Event{
			Type: store.SignedIn, Outcome: store.Failure, Peer: peer, Metadata: store.Metadata{UserID: user.ID, Email: email},
		})
	}); err != nil {
		return store.User{}, err
	}
	return store.User{}, ErrCredentials
}

// Begin gives the browser a login for a user who has proven their password,
// and returns the secret for its cookie. The browser's earlier login carries
// on if it is the same user's, and otherwise ends with its sessions.
func (s *Service) Begin(ctx context.Context, user store.User, earlier *store.Login, peer contract.Peer) (string, error) {
	if earlier != nil && earlier.User.ID != user.ID {
		if err := s.SignOut.Login(ctx, *earlier, store.ReasonUserSwitch, peer); err != nil {
			return "", err
		}
	}
	secret := ident.Secret(ident.LoginToken)
	err := s.Store.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
		current, err := tx.LockUser(ctx, user.ID)
		if err != nil {
			return err
		}
		if !current.Active() || current.PasswordHash != user.PasswordHash {
			return ErrCredentials
		}
		login := store.Login{
			ID: ident.New(ident.Login), User: current, Peer: peer,
			Proof: store.Proof{AMR: store.Words{"pwd"}, AuthTime: tx.Now()},
		}
		if earlier != nil && earlier.User.ID == user.ID {
			login.ID = earlier.ID
		}
		if err := tx.SaveLogin(ctx, login, ident.Hash(secret), tx.Now().Add(s.TTL)); err != nil {
			return err
		}
		return tx.Audit(ctx, store.Event{
			Type: store.SignedIn, ActorID: user.ID, Peer: peer, Metadata: store.Metadata{UserID: user.ID, LoginID: login.ID},
		})
	})
	if err == nil {
		s.Attempts.WithLabelValues("success").Inc()
	}
	return secret, err
}

// Current returns the login behind the first of the secrets that has one, and
// that secret. The login is nil if the browser is not signed in.
func (s *Service) Current(ctx context.Context, secrets []string) (*store.Login, string, error) {
	for _, secret := range secrets {
		login, err := s.Store.LoginByToken(ctx, ident.Hash(secret))
		found, err := store.Found(err)
		if err != nil {
			return nil, "", err
		}
		if found && login.User.Active() {
			return &login, secret, nil
		}
	}
	return nil, "", nil
}
