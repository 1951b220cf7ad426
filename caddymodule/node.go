package caddymodule

import (
	"context"
	"crypto/sha256"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/caddyserver/caddy/v2"

	"github.com/huudis/huudis/idp"
	"github.com/huudis/huudis/internal/metrics"
	"github.com/huudis/huudis/session"
)

// drainTime is how long a node outlives its last configuration. A reload does
// not wait for the old one's requests.
const drainTime = 10 * time.Second

// nodes keeps a node alive across reloads that leave its settings alone.
var nodes = caddy.NewUsagePool()

// node is everything that a reload must not lose: connections, caches, the
// view of revocations, refreshes under way and counters.
type node struct {
	key     [sha256.Size]byte
	backend *idp.Backend
	memory  *session.Memory
	metrics *metrics.Set
	log     atomic.Pointer[slog.Logger]
}

func acquireNode(storage idp.Storage, issuer string, log *slog.Logger) (*node, error) {
	// A hash, because the pool prints its keys when it panics.
	key := sha256.Sum256(fmt.Appendf(nil, "%#v %q", storage, issuer))
	value, _, err := nodes.LoadOrNew(key, func() (caddy.Destructor, error) {
		n := &node{key: key, metrics: metrics.New()}
		n.logTo(log)
		n.memory = session.NewMemory(time.Now, n.metrics)
		var err error
		n.backend, err = idp.Open(storage, idp.Node{
			Issuer: issuer, Log: slog.New(currentLog{node: n}), Metrics: n.metrics, Follower: n.memory, Now: time.Now,
		})
		if err != nil {
			n.memory.Close()
		}
		return n, err
	})
	if err != nil {
		return nil, err
	}
	return value.(*node), nil //nolint:forcetypeassert // the pool holds nothing else
}

func (n *node) release() error {
	_, err := nodes.Delete(n.key)
	return err
}

// Destruct implements caddy.Destructor.
func (n *node) Destruct() error {
	closeAll := func() error {
		defer n.memory.Close()
		return n.backend.Close()
	}
	if caddy.Exiting() {
		return closeAll()
	}
	time.AfterFunc(drainTime, func() {
		if err := closeAll(); err != nil {
			n.log.Load().Error("closing the database of an earlier configuration", "error", err)
		}
	})
	return nil
}

func (n *node) logTo(log *slog.Logger) { n.log.Store(log) }

// currentLog writes to the log of the node's latest configuration, since a
// reload closes the writers of the one before.
type currentLog struct {
	node *node
	with func(slog.Handler) slog.Handler
}

func (l currentLog) over(h slog.Handler) slog.Handler {
	if l.with == nil {
		return h
	}
	return l.with(h)
}

func (l currentLog) Enabled(ctx context.Context, level slog.Level) bool {
	return l.node.log.Load().Enabled(ctx, level)
}

func (l currentLog) Handle(ctx context.Context, r slog.Record) error {
	return l.over(l.node.log.Load().Handler()).Handle(ctx, r)
}

func (l currentLog) WithAttrs(attrs []slog.Attr) slog.Handler {
	return currentLog{l.node, func(h slog.Handler) slog.Handler { return l.over(h).WithAttrs(attrs) }}
}

func (l currentLog) WithGroup(name string) slog.Handler {
	return currentLog{l.node, func(h slog.Handler) slog.Handler { return l.over(h).WithGroup(name) }}
}
