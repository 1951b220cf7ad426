// Package signout ends sessions and logins, and tells their clients. Every
// revocation passes through it. It imports store, client and token.
package signout

import (
	"context"
	"net/http"

	"github.com/huudis/huudis/idp/internal/client"
	"github.com/huudis/huudis/idp/internal/store"
	"github.com/huudis/huudis/idp/internal/token"
	"github.com/huudis/huudis/internal/contract"
)

// Service ends things. What is already ended is no error.
type Service struct {
	Store   *store.Store
	Clients *client.Registry
	Signer  token.Signer
	// Egress carries back-channel logouts.
	Egress *http.Client
}

// Sessions ends the selected sessions and nothing else.
func (s *Service) Sessions(ctx context.Context, sel store.Selection, why store.Reason, peer contract.Peer) error {
	return s.forUser(ctx, sel.UserID, func(ctx context.Context, tx *store.Tx) error {
		return s.SessionsIn(ctx, tx, sel, why, peer)
	})
}

// SessionsIn is Sessions inside a transaction that holds the user's lock.
func (s *Service) SessionsIn(ctx context.Context, tx *store.Tx, sel store.Selection, why store.Reason, peer contract.Peer) error {
	ended, err := tx.RevokeSessions(ctx, sel, why)
	if err != nil {
		return err
	}
	told := make(map[Job]bool)
	for _, session := range ended {
		err := tx.Audit(ctx, store.Event{
			WorkspaceID: session.WorkspaceID, Type: store.SessionRevoked, Peer: peer,
			Metadata: store.Metadata{UserID: session.UserID, ClientID: session.ClientID, SessionID: session.ID, Reason: why},
		})
		if err != nil {
			return err
		}
		job := Job{ClientID: session.ClientID, UserID: session.UserID, LoginID: session.LoginID}
		if why == store.ReasonClient || told[job] {
			continue
		}
		told[job] = true
		if err := s.tell(ctx, tx, job); err != nil {
			return err
		}
	}
	return nil
}

// Login ends one browser's login and the sessions made from it, those of the
// device flow aside.
func (s *Service) Login(ctx context.Context, login store.Login, why store.Reason, peer contract.Peer) error {
	return s.forUser(ctx, login.User.ID, func(ctx context.Context, tx *store.Tx) error {
		if err := tx.DropLogin(ctx, login.ID); err != nil {
			return err
		}
		return s.signedOut(ctx, tx, store.Selection{UserID: login.User.ID, LoginID: login.ID}, why, peer)
	})
}

// Everywhere ends all of a user's logins and sessions, with their pending
// codes and device approvals.
func (s *Service) Everywhere(ctx context.Context, userID string, peer contract.Peer) error {
	return s.Others(ctx, userID, Keep{}, peer)
}

// Keep names a login and a session to spare. Either may be empty.
type Keep struct{ LoginID, SessionID string }

// Others is Everywhere, but for what is kept.
func (s *Service) Others(ctx context.Context, userID string, keep Keep, peer contract.Peer) error {
	return s.forUser(ctx, userID, func(ctx context.Context, tx *store.Tx) error {
		return s.OthersIn(ctx, tx, userID, keep, store.ReasonEverywhere, peer)
	})
}

// OthersIn is Others inside a transaction that holds the user's lock.
func (s *Service) OthersIn(ctx context.Context, tx *store.Tx, userID string, keep Keep, why store.Reason, peer contract.Peer) error {
	if err := tx.DropLogins(ctx, userID, keep.LoginID); err != nil {
		return err
	}
	return s.signedOut(ctx, tx, store.Selection{UserID: userID, SpareID: keep.SessionID}, why, peer)
}

// Machine revokes the verified token of a key or a service account.
func (s *Service) Machine(ctx context.Context, claims *contract.Claims, peer contract.Peer) error {
	return s.Store.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
		if n, err := tx.RevokeMachineTokens(ctx, store.MachineToken{Owned: store.Owned{ID: claims.SessionID, WorkspaceID: claims.WorkspaceID}}); n == 0 {
			return err
		}
		return tx.Audit(ctx, store.Event{
			WorkspaceID: claims.WorkspaceID, Type: store.MachineRevoked, ActorID: claims.Subject, Peer: peer,
			Metadata: store.Metadata{PrincipalID: claims.Subject, SessionID: claims.SessionID},
		})
	})
}

// Caller ends the session of a verified token or, for a first-party client,
// everything. Otherwise it returns contract.ErrThirdParty.
func (s *Service) Caller(ctx context.Context, claims *contract.Claims, everywhere bool, peer contract.Peer) error {
	declared := s.Clients.Declared[claims.ClientID]
	if everywhere {
		if !declared.FirstParty || claims.WorkspaceID != "" {
			return contract.ErrThirdParty
		}
		return s.Everywhere(ctx, claims.Subject, peer)
	}
	if claims.WorkspaceID != "" {
		return s.Machine(ctx, claims, peer)
	}
	sel := store.Selection{UserID: claims.Subject, SessionID: claims.SessionID}
	if declared.Gate {
		// Tabs that signed in together made a session each, and the browser
		// kept only the last one's cookie.
		sel = store.Selection{UserID: claims.Subject, ClientID: claims.ClientID, LoginID: claims.LoginID}
	}
	return s.Sessions(ctx, sel, store.ReasonSignOut, peer)
}

// WithClients ends all of a user's sessions with the clients.
func (s *Service) WithClients(ctx context.Context, userID string, clientIDs []string, peer contract.Peer) error {
	return s.forUser(ctx, userID, func(ctx context.Context, tx *store.Tx) error {
		for _, id := range clientIDs {
			if err := s.SessionsIn(ctx, tx, store.Selection{UserID: userID, ClientID: id}, store.ReasonSignOut, peer); err != nil {
				return err
			}
		}
		return nil
	})
}

func (s *Service) signedOut(ctx context.Context, tx *store.Tx, sel store.Selection, why store.Reason, peer contract.Peer) error {
	if err := s.SessionsIn(ctx, tx, sel, why, peer); err != nil {
		return err
	}
	return tx.Audit(ctx, store.Event{
		Type: store.SignedOut, ActorID: sel.UserID, Peer: peer,
		Metadata: store.Metadata{UserID: sel.UserID, LoginID: sel.LoginID, Reason: why},
	})
}

func (s *Service) forUser(ctx context.Context, userID string, fn func(context.Context, *store.Tx) error) error {
	return s.Store.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
		_, err := tx.LockUser(ctx, userID)
		if found, err := store.Found(err); !found {
			return err
		}
		return fn(ctx, tx)
	})
}
