// Package password hashes and checks passwords, and says which may be chosen.
// It imports nothing else of this module.
package password

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"encoding/base64"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"time"

	"golang.org/x/crypto/argon2"
	"golang.org/x/text/unicode/norm"
)

// Argon2id at the cost that OWASP recommends: 19 MiB, 2 passes, 1 lane.
const (
	memoryKiB = 19 << 10
	passes    = 2
	saltSize  = 16
	keySize   = 32
)

const (
	// maxWorkers bounds the memory that hashing takes on a large machine.
	maxWorkers = 8
	maxWait    = 20 * time.Second
)

// ErrBusy means that no worker came free in time.
var ErrBusy = errors.New("too many passwords are waiting to be checked")

var prefix = fmt.Sprintf("$argon2id$v=%d$m=%d,t=%d,p=1$", argon2.Version, memoryKiB, passes)

// Pool bounds how many hashes run at once.
type Pool struct {
	workers chan struct{}
}

// NewPool has a worker for each core, up to eight.
func NewPool() *Pool {
	return &Pool{workers: make(chan struct{}, min(runtime.GOMAXPROCS(0), maxWorkers))}
}

// Worker can hash. Only Pool.Do hands one out.
type Worker struct{ _ struct{} }

// Do runs fn when a worker is free.
func (p *Pool) Do(ctx context.Context, fn func(Worker) error) error {
	ctx, cancel := context.WithTimeout(ctx, maxWait)
	defer cancel()
	select {
	case p.workers <- struct{}{}:
		defer func() { <-p.workers }()
		return fn(Worker{})
	case <-ctx.Done():
		return ErrBusy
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
func (Worker) Hash(password string) string {
	salt := make([]byte, saltSize)
	rand.Read(salt)
	return encode(password, salt)
}

// Current reports whether a hash is of the kind and cost that Hash makes.
func Current(hash string) bool { return strings.HasPrefix(hash, prefix) }

// Matches takes as long for an empty hash as for a real one, so that its time
// does not tell who has an account.
func (Worker) Matches(password, hash string) bool {
	salt := make([]byte, saltSize)
	if rest, ok := strings.CutPrefix(hash, prefix); ok {
		text, _, _ := strings.Cut(rest, "$")
		if stored, err := base64.RawStdEncoding.DecodeString(text); err == nil {
			salt = stored
		}
	}
	return subtle.ConstantTimeCompare([]byte(encode(password, salt)), []byte(hash)) == 1
}

// encode normalises first: keyboards differ in how they compose an accent
// (NIST SP 800-63B section 5.1.1.2).
func encode(password string, salt []byte) string {
	key := argon2.IDKey([]byte(norm.NFKC.String(password)), salt, passes, memoryKiB, 1, keySize)
	return prefix + base64.RawStdEncoding.EncodeToString(salt) + "$" + base64.RawStdEncoding.EncodeToString(key)
}
