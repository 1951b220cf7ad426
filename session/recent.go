package session

import (
	"hash/maphash"
	"strings"
	"sync/atomic"

	"github.com/huudis/huudis/internal/contract"
)

// shown is a credential in the form in which requests read it.
type shown struct {
	*credential
	// claims is empty if the credential has none.
	claims contract.Claims

	hash uint64
	// text is empty until the credential is shown twice running, as keeping it takes a copy.
	text string
}

func (s *shown) hasClaims() bool { return s.packed.present() }

func (s *shown) sameSession(other *shown) bool {
	return s.hasClaims() && other.hasClaims() && s.claims.SessionID == other.claims.SessionID
}

func (s *shown) session(newCookie string) Session {
	return Session{Claims: &s.claims, AccessToken: s.accessToken, newCookie: newCookie, renewAt: s.renewAt}
}

// recent holds the credentials that were last shown. A caller's requests come in
// bursts, and most of them are spared the digest and the unpacking.
type recent struct {
	seed  maphash.Seed
	slots [1024]atomic.Pointer[shown]
}

func (r *recent) hash(text string) uint64 { return maphash.String(r.seed, text) }

func (r *recent) slot(hash uint64) *atomic.Pointer[shown] { return &r.slots[hash%uint64(len(r.slots))] }

// find compares the texts only if their keyed hashes agree, so the time that it takes
// says nothing of how much of a guess was right.
func (r *recent) find(text string, hash uint64) *shown {
	if s := r.slot(hash).Load(); s != nil && s.hash == hash && s.text != "" && s.text == text {
		return s
	}
	return nil
}

func (r *recent) keep(text string, hash uint64, c *credential) *shown {
	s := &shown{credential: c, hash: hash}
	if c.packed.present() {
		c.packed.unpack(&s.claims)
	}
	if last := r.slot(hash).Load(); last != nil && last.hash == hash {
		s.text = strings.Clone(text) // or it would hold the whole header, with the app's cookies
	}
	r.slot(hash).Store(s)
	return s
}
