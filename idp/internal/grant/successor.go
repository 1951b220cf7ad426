package grant

import (
	"context"
	"time"

	"github.com/huudis/huudis/idp/internal/store"
	"github.com/huudis/huudis/internal/contract"
)

// A browser cannot keep the rule that a refresh token is shown once: tabs send
// one cookie together, and a Set-Cookie may never arrive. So a gate's session
// stores its newest cookie, and every older one is answered with that until the
// browser has been seen with a descendant and the grace has passed.

// maxRenewLead is how long before its expiry a gate renews a long-lived token.
const maxRenewLead = time.Minute

// pack makes the gate's cookie and records it in the session's head.
func (s *Service) pack(c Caller, session *store.Session, issued Issued, expiry time.Time) (string, error) {
	session.RenewAt = expiry.Add(-min(c.AccessTokenTTL/10, maxRenewLead))
	// Only a refresh tells us that the browser is in use, so the idle timeout needs one often.
	if sooner := s.Store.Now().Add(contract.UseInterval(s.RefreshTTL)); sooner.Before(session.RenewAt) {
		session.RenewAt = sooner
	}
	cookie, err := c.Pack(contract.Tokens{
		AccessToken: issued.AccessToken, RefreshToken: issued.RefreshToken, UserID: session.UserID,
		AccessExpAt: expiry.UnixMilli(), RenewAt: session.RenewAt.UnixMilli(), Generation: session.Generation,
	})
	session.SealedSuccessor = s.Successors.Seal([]byte(cookie), session.ID)
	return cookie, err
}

// successor returns the session's newest cookie, unless that is itself due.
func (s *Service) successor(session store.Session) (string, bool) {
	if !s.Store.Now().Before(session.RenewAt) {
		return "", false
	}
	cookie, err := s.Successors.Open(session.SealedSuccessor, session.ID)
	return string(cookie), err == nil
}

func (s *Service) inGrace(t store.RefreshToken) bool {
	return t.GraceUntil.IsZero() || s.Store.Now().Before(t.GraceUntil)
}

// Seen starts the grace of every generation before the one that a browser has
// shown.
func (s *Service) Seen(ctx context.Context, sessionID string, generation int64) error {
	return s.Store.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
		return tx.StartGrace(ctx, sessionID, generation, tx.Now().Add(s.RefreshGrace))
	})
}

// redeemedTwice answers a doubled callback with the first one's cookie. The
// caller has shown the verifier, so it is the same browser.
func (s *Service) redeemedTwice(ctx context.Context, tx *store.Tx, code store.Code) (string, error) {
	session, err := tx.Session(ctx, code.SessionID)
	if err != nil {
		return "", err
	}
	cookie, ok := s.successor(session)
	if !ok || session.Generation > 0 || !tx.Now().Before(code.ExpiresAt) {
		return "", errCode
	}
	return cookie, nil
}
