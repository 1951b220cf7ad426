package session

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"github.com/huudis/huudis/internal/contract"
	"github.com/huudis/huudis/internal/seal"
)

// errStale is why nobody is admitted by a node that may have missed a revocation.
var errStale = errors.New("the list of revocations has not been confirmed within max_stale")

// Config sets a Manager up.
type Config struct {
	Product string
	// Audience lists further clients whose bearer tokens are accepted.
	Audience []string
	// ServiceAccounts is whether those of other accounts than the root are accepted.
	ServiceAccounts bool
	MaxStale        time.Duration
	Issuer          Issuer
	Memory          *Memory
	Keyring         *seal.Keyring
	Log             *slog.Logger
}

// Manager judges one product's cookies and tokens. With a credential that it
// has seen before, it does no I/O and checks no signature.
//
// Its methods return contract.ErrRefused for a credential that is no good. Any
// other error means that the answer is unknown.
type Manager struct {
	Config
	codec codec
}

// NewManager leaves out an audience that can be no client, so that removing a
// client from the configuration also ends its tokens.
func NewManager(c Config) *Manager {
	c.Audience = slices.DeleteFunc(slices.Clone(c.Audience), func(id string) bool {
		if c.Issuer.MayExist(id) {
			return false
		}
		c.Log.Warn("an audience names no client; declare it in the huudis block", "product", c.Product, "audience", id)
		return true
	})
	return &Manager{Config: c, codec: newCodec(c.Product, c.Keyring)}
}

// credential is a cookie or token that has been verified. Times are epoch
// milliseconds.
type credential struct {
	// claims is nil for a cookie of ours whose token no longer verifies, as
	// after its key was withdrawn. Its refresh token may still be good.
	claims    *contract.Claims
	expiresAt int64
	keyEpoch  uint64

	// The rest is for cookies.
	product      string
	renewAt      int64
	refreshToken string
	generation   int64
	// repacked is the same cookie under the first secret, if it came under another.
	repacked string
	// reportAt is when Issuer.Seen is next to be tried.
	reportAt atomic.Int64
}

// Session is a caller who has been recognised.
type Session struct {
	*contract.Claims
	// newCookie is the value that the browser should hold from now on, if it
	// is not the one that it sent. It may be set until renewAt.
	newCookie string
	renewAt   int64
}

// HasNewCookie reports whether the response should ask NewCookie.
func (s Session) HasNewCookie() bool { return s.newCookie != "" }

// NewCookie returns the cookie to set, or nothing if it is too late. Ask when
// the response's header is written: once a cookie is due, the browser may hold
// a newer one, which a slow response must not replace. Leaving it out is safe,
// because the cookie that the browser has stays good until it shows another.
func (m *Manager) NewCookie(s Session) string {
	if m.Memory.now().UnixMilli() >= s.renewAt || m.Memory.isRevoked(s.SessionID) {
		return ""
	}
	return s.newCookie
}

// now fails while the view of revocations cannot be trusted.
func (m *Manager) now() (int64, error) {
	now := m.Memory.now().UnixMilli()
	if now-m.Memory.confirmed.Load() > m.MaxStale.Milliseconds() {
		return 0, errStale
	}
	return now, nil
}

// Bearer judges an access token.
func (m *Manager) Bearer(token string) (Session, error) {
	now, err := m.now()
	if err != nil {
		return Session{}, err
	}
	c, err := m.Memory.verified(&m.Memory.tokens, token, func() (*credential, error) {
		claims, err := m.Issuer.Verify(token)
		if err != nil || now >= claims.Expiry().UnixMilli() {
			return nil, contract.ErrRefused
		}
		return &credential{claims: claims, expiresAt: claims.Expiry().UnixMilli()}, nil
	})
	if err != nil || now >= c.expiresAt || m.Memory.isRevoked(c.claims.SessionID) || !m.accepts(c.claims) {
		return Session{}, contract.ErrRefused
	}
	return Session{Claims: c.claims}, nil
}

// accepts reports whether a good token is one for this product.
func (m *Manager) accepts(c *contract.Claims) bool {
	if c.WorkspaceID != "" && !m.Issuer.IsRoot(c.WorkspaceID) {
		// Only a token for the product itself shows that its account has enabled it.
		return m.ServiceAccounts && c.Audience == m.Product
	}
	return c.Audience == m.Product || slices.Contains(m.Audience, c.Audience) && !m.Memory.isRevoked(c.Audience)
}

// Cookies judges the values that a request holds under the cookie's name, and
// refreshes if it is time. There are several when a stale or foreign cookie
// comes along: the newest that works wins, and its ancestors are ignored.
func (m *Manager) Cookies(ctx context.Context, values []string, peer func() contract.Peer) (Session, error) {
	now, err := m.now()
	if err != nil {
		return Session{}, err
	}
	candidates := make([]*credential, 0, 2)
	for _, value := range values {
		if c, err := m.open(value); err == nil && (c.claims == nil || !m.Memory.isRevoked(c.claims.SessionID)) {
			candidates = append(candidates, c)
		}
	}
	slices.SortFunc(candidates, func(a, b *credential) int {
		if a.sameSession(b) {
			return cmp.Compare(b.generation, a.generation)
		}
		return cmp.Compare(b.expiresAt, a.expiresAt)
	})
	for i, c := range candidates {
		if slices.ContainsFunc(candidates[:i], c.sameSession) {
			continue
		}
		m.report(ctx, c, now)
		if c.claims != nil && now < c.renewAt {
			return c.session(c.repacked), nil
		}
		if s, err := m.renew(ctx, c, peer()); !errors.Is(err, contract.ErrRefused) {
			return s, err
		}
	}
	return Session{}, contract.ErrRefused
}

func (c *credential) sameSession(other *credential) bool {
	return c.claims != nil && other.claims != nil && c.claims.SessionID == other.claims.SessionID
}

func (c *credential) session(newCookie string) Session {
	return Session{Claims: c.claims, newCookie: newCookie, renewAt: c.renewAt}
}

// open verifies a cookie, expired or not.
func (m *Manager) open(value string) (*credential, error) {
	c, err := m.Memory.verified(&m.Memory.cookies, value, func() (*credential, error) {
		t, outdated, err := m.codec.unpack(value)
		if err != nil {
			return nil, err
		}
		c := &credential{
			product: m.Product, expiresAt: t.AccessExpAt, renewAt: t.RenewAt, refreshToken: t.RefreshToken, generation: t.Generation,
		}
		if claims, err := m.Issuer.Verify(t.AccessToken); err == nil {
			c.claims = claims
		}
		if outdated {
			c.repacked, err = m.codec.pack(t)
		}
		return c, err
	})
	if err != nil || c.product != m.Product { // the cache is every product's
		return nil, contract.ErrRefused
	}
	return c, nil
}

// Redeem exchanges an authorization code for a session with a new cookie.
func (m *Manager) Redeem(ctx context.Context, r contract.Redemption, peer contract.Peer) (Session, string, error) {
	cookie, err := m.Issuer.Redeem(ctx, m.caller(peer), r)
	if err != nil {
		return Session{}, "", err
	}
	c, err := m.open(cookie)
	if err != nil || c.claims == nil {
		return Session{}, "", errUnreadable
	}
	return c.session(""), cookie, nil
}

func (m *Manager) caller(peer contract.Peer) contract.Caller {
	return contract.Caller{Product: m.Product, Peer: peer, Pack: m.codec.pack}
}

// Memberships lists the workspaces that a caller can act in. Do not change the
// list: it is shared.
func (m *Manager) Memberships(ctx context.Context, s Session) ([]contract.Membership, error) {
	list, err := m.Memory.membershipsOf(s.Subject, func() ([]contract.Membership, error) { return m.Issuer.Memberships(ctx, s.Subject) })
	if s.WorkspaceID != "" {
		list = slices.DeleteFunc(slices.Clone(list), func(other contract.Membership) bool { return other.WorkspaceID != s.WorkspaceID })
	}
	return list, err
}

// InRoot reports whether the caller is a member or a machine of the operator's
// workspace.
func (m *Manager) InRoot(ctx context.Context, s Session) (bool, error) {
	if s.WorkspaceID != "" {
		return m.Issuer.IsRoot(s.WorkspaceID), nil
	}
	list, err := m.Memberships(ctx, s)
	return slices.ContainsFunc(list, func(m contract.Membership) bool { return m.Root }), err
}
