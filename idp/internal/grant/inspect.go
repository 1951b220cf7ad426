package grant

import (
	"context"
	"errors"
	"strings"

	"github.com/huudis/huudis/idp/internal/client"
	"github.com/huudis/huudis/idp/internal/store"
	"github.com/huudis/huudis/internal/contract"
	"github.com/huudis/huudis/internal/ident"
)

// Bearer is the holder of a live access token.
type Bearer struct {
	Claims *contract.Claims
	// User is zero for a service account.
	User store.User
	// Session is zero for the token of a key or a service account.
	Session store.Session
}

// Authenticate checks an access token against the database, and returns
// contract.ErrRefused unless its session, client and user all still stand.
func (s *Service) Authenticate(ctx context.Context, accessToken string) (Bearer, error) {
	claims, err := s.Signer.VerifyAccess(accessToken)
	if err != nil || !s.Store.Now().Before(claims.Expiry()) {
		return Bearer{}, contract.ErrRefused
	}
	b := Bearer{Claims: claims}
	machine, person := claims.WorkspaceID != "", claims.IdentityType == string(store.PrincipalUser)
	if machine {
		_, err = store.MachineTokens.Get(ctx, &s.Store.Reader, claims.WorkspaceID, claims.SessionID)
	} else {
		b.Session, err = s.Store.Session(ctx, claims.SessionID)
	}
	if err == nil && (!machine || claims.Audience != client.APIAudience) {
		_, err = s.Clients.Find(ctx, claims.ClientID)
	}
	if err == nil && person {
		b.User, err = s.Store.User(ctx, claims.Subject)
	}
	if errors.Is(err, store.ErrNotFound) || err == nil && (!b.Session.RevokedAt.IsZero() || person && !b.User.Active()) {
		return Bearer{}, contract.ErrRefused
	}
	return b, err
}

// Introspection is the answer of RFC 7662 section 2.2.
type Introspection struct {
	Active    bool   `json:"active"`
	TokenType string `json:"token_type,omitempty"`
	*contract.Claims
}

// Introspect describes a token of the caller's own. Any other is inactive.
func (s *Service) Introspect(ctx context.Context, c Caller, raw string) (Introspection, error) {
	if !isRefreshToken(raw) {
		b, err := s.Authenticate(ctx, raw)
		if errors.Is(err, contract.ErrRefused) || err == nil && b.Claims.ClientID != c.ID {
			return Introspection{}, nil
		}
		return Introspection{Active: true, TokenType: "Bearer", Claims: b.Claims}, err
	}
	t, err := s.Store.RefreshToken(ctx, ident.Hash(raw))
	err = checkFamily(t, err, c)
	if errors.Is(err, contract.ErrRefused) || err == nil && (t.Spent() || !t.User.Active()) {
		return Introspection{}, nil
	}
	return Introspection{Active: true, TokenType: "refresh_token", Claims: &contract.Claims{
		Issuer: s.Signer.Issuer, Subject: t.User.ID, Audience: c.ID, ClientID: c.ID, ExpiresAt: t.ExpiresAt.Unix(),
		Scope: t.Session.Scope.String(), LoginID: t.Session.LoginID, SessionID: t.Session.ID, AccountID: t.User.AccountID,
		IdentityID: t.User.ID, IdentityType: string(store.PrincipalUser), MFAVerified: t.Session.MFA, AMR: t.Session.AMR,
	}}, err
}

// Revoke ends the session of one of the caller's tokens, of either kind. Any
// other token is no error (RFC 7009 section 2.2).
func (s *Service) Revoke(ctx context.Context, c Caller, raw string) error {
	var sel store.Selection
	if isRefreshToken(raw) {
		t, err := s.Store.RefreshToken(ctx, ident.Hash(raw))
		if found, err := store.Found(err); !found {
			return err
		}
		sel = store.Selection{UserID: t.User.ID, SessionID: t.Session.ID}
	} else {
		claims, err := s.Signer.VerifyAccess(raw)
		if err != nil || claims.ClientID != c.ID {
			return nil //nolint:nilerr // it is no token of the caller's
		}
		if claims.WorkspaceID != "" {
			return s.SignOut.Machine(ctx, claims, c.Peer)
		}
		sel = store.Selection{UserID: claims.Subject, SessionID: claims.SessionID}
	}
	sel.ClientID = c.ID
	return s.SignOut.Sessions(ctx, sel, store.ReasonClient, c.Peer)
}

func isRefreshToken(raw string) bool { return strings.HasPrefix(raw, string(ident.RefreshToken)) }
