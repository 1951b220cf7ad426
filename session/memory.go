package session

import (
	"crypto/sha256"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/maypok86/otter/v2"
	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/sync/singleflight"

	"github.com/huudis/huudis/internal/contract"
	"github.com/huudis/huudis/internal/metrics"
)

const (
	// cacheSize bounds each cache. Only what has been verified gets in, so a
	// flood of bad credentials displaces nothing.
	cacheSize = 150_000
	// pruneInterval is how often revocations of expired tokens are dropped.
	pruneInterval = time.Minute
	// maxReports bounds the calls to Issuer.Seen that are under way.
	maxReports = 64
)

// Memory is what a node knows about sessions. Its gates share it, and it
// outlives reloads. It is the contract.Follower of the node's provider.
type Memory struct {
	now func() time.Time

	// Cookies and tokens are apart so that neither can pass for the other.
	cookies, tokens credentialCache
	// keyEpoch rises when the signing keys change, which voids what was
	// verified before.
	keyEpoch atomic.Uint64

	memberships           *otter.Cache[string, []contract.Membership]
	memberHit, memberMiss prometheus.Counter

	renewals singleflight.Group
	reports  chan struct{}

	// confirmed is when the view was last known complete, in epoch milliseconds.
	confirmed atomic.Int64

	mu sync.RWMutex
	// revoked maps the id of a session or a deleted client to when its last token has expired.
	revoked  map[string]int64
	prunedAt time.Time
	// memberEpoch rises with each change of membership, so that a list read
	// before the change is not cached after it.
	memberEpoch uint64
}

// credentialCache is keyed by SHA-256, and so holds no cookie and no token.
type credentialCache struct {
	*otter.Cache[[sha256.Size]byte, *credential]
	hit, miss prometheus.Counter
}

// NewMemory returns a memory that knows nothing, and so admits nobody until
// its first Confirm.
func NewMemory(now func() time.Time, m *metrics.Set) *Memory {
	credentials := func(name string) credentialCache {
		return credentialCache{
			Cache: otter.Must(&otter.Options[[sha256.Size]byte, *credential]{
				MaximumSize: cacheSize,
				ExpiryCalculator: otter.ExpiryWritingFunc(func(e otter.Entry[[sha256.Size]byte, *credential]) time.Duration {
					return max(time.UnixMilli(e.Value.expiresAt).Sub(now()), 0) + 10*time.Second
				}),
			}),
			hit: m.CacheLookups.WithLabelValues(name, "hit"), miss: m.CacheLookups.WithLabelValues(name, "miss"),
		}
	}
	return &Memory{
		now:         now,
		cookies:     credentials("cookie"),
		tokens:      credentials("bearer"),
		memberships: otter.Must(&otter.Options[string, []contract.Membership]{MaximumSize: cacheSize}),
		memberHit:   m.CacheLookups.WithLabelValues("membership", "hit"),
		memberMiss:  m.CacheLookups.WithLabelValues("membership", "miss"),
		reports:     make(chan struct{}, maxReports),
		revoked:     make(map[string]int64),
	}
}

// Close stops the caches' timers.
func (m *Memory) Close() {
	m.cookies.StopAllGoroutines()
	m.tokens.StopAllGoroutines()
	m.memberships.StopAllGoroutines()
}

// Apply implements contract.Follower.
func (m *Memory) Apply(changes []contract.Change) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, c := range changes {
		switch c.Kind {
		case contract.SessionRevoked, contract.ClientRevoked:
			m.revoked[c.Subject] = c.Until.UnixMilli()
		case contract.MembershipsChanged:
			m.memberEpoch++
			m.memberships.Invalidate(c.Subject)
		case contract.KeysChanged:
			m.keyEpoch.Add(1)
		}
	}
}

// Forget implements contract.Follower.
func (m *Memory) Forget() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.keyEpoch.Add(1)
	m.memberEpoch++
	m.memberships.InvalidateAll()
}

// Confirm implements contract.Follower.
func (m *Memory) Confirm(at time.Time) {
	m.confirmed.Store(at.UnixMilli())
	m.mu.Lock()
	defer m.mu.Unlock()
	if at.Sub(m.prunedAt) >= pruneInterval {
		m.prunedAt = at
		maps.DeleteFunc(m.revoked, func(_ string, until int64) bool { return until < at.UnixMilli() })
	}
}

func (m *Memory) isRevoked(id string) bool {
	m.mu.RLock()
	defer m.mu.RUnlock()
	_, revoked := m.revoked[id]
	return revoked
}

// verified returns the cached credential for a cookie or token, or else caches
// what verify makes of it.
func (m *Memory) verified(cache *credentialCache, raw string, verify func() (*credential, error)) (*credential, error) {
	key, epoch := sha256.Sum256([]byte(raw)), m.keyEpoch.Load()
	if c, ok := cache.GetIfPresent(key); ok && c.keyEpoch == epoch {
		cache.hit.Inc()
		return c, nil
	}
	cache.miss.Inc()
	c, err := verify()
	if err != nil {
		return nil, err
	}
	c.keyEpoch = epoch
	cache.Set(key, c)
	return c, nil
}

func (m *Memory) membershipsOf(userID string, load func() ([]contract.Membership, error)) ([]contract.Membership, error) {
	if list, ok := m.memberships.GetIfPresent(userID); ok {
		m.memberHit.Inc()
		return list, nil
	}
	m.memberMiss.Inc()
	m.mu.RLock()
	epoch := m.memberEpoch
	m.mu.RUnlock()
	list, err := load()
	if err != nil {
		return nil, err
	}
	m.mu.RLock()
	defer m.mu.RUnlock()
	if m.memberEpoch == epoch {
		m.memberships.Set(userID, list)
	}
	return list, nil
}
