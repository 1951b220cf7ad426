// Package password hashes and checks passwords, also against the hashes of
// other systems, and says which may be chosen. Of this module, it imports
// only hashcost.
package password

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"encoding/base64"
	"errors"
	"fmt"
	"runtime"
	"runtime/debug"
	"strings"
	"time"

	"golang.org/x/crypto/argon2"
	"golang.org/x/sync/semaphore"
	"golang.org/x/text/unicode/norm"

	"github.com/huudis/huudis/internal/hashcost"
)

// Argon2id at the cost that OWASP recommends: 19 MiB, 2 passes, 1 lane.
const (
	memoryKiB = hashcost.Standard
	passes    = 2
	saltSize  = 16
	keySize   = 32
)

const (
	// maxWorkers bounds the memory that hashing takes on a large machine.
	maxWorkers = 8
	maxWait    = 20 * time.Second
)

// errBusy means that no worker came free in time.
var errBusy = errors.New("too many passwords are waiting to be checked")

func prefix() string {
	return fmt.Sprintf("$argon2id$v=%d$m=%d,t=%d,p=1$", argon2.Version, hashcost.MemoryKiB, passes)
}

// Pool bounds how many hashes run at once, and the memory that they hold.
type Pool struct {
	workers chan struct{}
	memory  *semaphore.Weighted // in KiB
}

// NewPool has a worker for each core, up to eight.
func NewPool() *Pool {
	n := min(runtime.GOMAXPROCS(0), maxWorkers)
	return &Pool{workers: make(chan struct{}, n), memory: semaphore.NewWeighted(max(int64(n)*memoryKiB, maxMemoryKiB))}
}

// Worker can hash. Only Pool.Do hands one out.
type Worker struct{ memory *semaphore.Weighted }

// Do runs fn when a worker is free.
func (p *Pool) Do(ctx context.Context, fn func(Worker) error) error {
	ctx, cancel := context.WithTimeout(ctx, maxWait)
	defer cancel()
	select {
	case p.workers <- struct{}{}:
		defer func() { <-p.workers }()
		return fn(Worker{p.memory})
	case <-ctx.Done():
		return errBusy
	}
}

// Hash is Worker.Hash on the next free worker.
func (p *Pool) Hash(ctx context.Context, password string) (string, error) {
	var hash string
	err := p.Do(ctx, func(w Worker) error {
		hash = w.Hash(password)
		return nil
	})
	return hash, err
}

// Hash returns the PHC string of a password.
func (w Worker) Hash(password string) string {
	salt := make([]byte, saltSize)
	rand.Read(salt)
	return w.encode(password, salt)
}

// Current reports whether a hash is of the kind and cost that Hash makes. An
// imported one never is.
func Current(hash string) bool { return strings.HasPrefix(hash, prefix()) }

// Matches always computes one hash of our own, also for an empty hash or a
// cheap imported one, so that a quick answer does not tell who has an account.
func (w Worker) Matches(password, hash string) bool {
	salt := make([]byte, saltSize)
	if rest, ok := strings.CutPrefix(hash, prefix()); ok {
		text, _, _ := strings.Cut(rest, "$")
		if stored, err := base64.RawStdEncoding.DecodeString(text); err == nil {
			salt = stored
		}
	}
	matches := subtle.ConstantTimeCompare([]byte(w.encode(password, salt)), []byte(hash)) == 1
	if Current(hash) {
		return matches
	}
	if f, err := parseForeign(strings.TrimPrefix(hash, importedMark)); err == nil {
		w.holding(f.memoryKiB, func() { matches = f.match(password) })
	}
	return matches
}

// encode normalises first: keyboards differ in how they compose an accent
// (NIST SP 800-63B section 5.1.1.2).
func (w Worker) encode(password string, salt []byte) string {
	var key []byte
	w.holding(memoryKiB, func() {
		key = argon2.IDKey([]byte(norm.NFKC.String(password)), salt, passes, hashcost.MemoryKiB, 1, keySize)
	})
	return prefix() + base64.RawStdEncoding.EncodeToString(salt) + "$" + base64.RawStdEncoding.EncodeToString(key)
}

// holding runs a hash once the pool has room for its memory. The wait needs no
// limit: only workers queue here, in order, each for a hash of bounded cost.
func (w Worker) holding(kib int64, hash func()) {
	if w.memory != nil {
		_ = w.memory.Acquire(context.Background(), kib) // fails only when its context ends
		defer w.memory.Release(kib)
	}
	if kib > memoryKiB {
		// Left to itself, the collector would keep a large block until the
		// next one had been allocated beside it.
		defer debug.FreeOSMemory()
	}
	hash()
}
