// Package coord lets nodes share what may be lost: rate counters and notices that
// the change log has grown. Every node also counts for itself and polls the log, so
// no call here fails and none waits long for Redis. It imports nothing else of this
// module.
package coord

import (
	"context"
	"sync"
	"time"

	"github.com/maypok86/otter/v2"
)

// maxCounters bounds the memory that a flood of distinct keys can take.
const maxCounters = 200_000

// Tally is the state of one counter.
type Tally struct {
	Count int
	// ResetAt is when the counter's window ends.
	ResetAt time.Time
}

// These two stand for an otter.Cache and a *shared. If a Coordinator's fields or
// methods named those, every package that reaches one would compile otter's and
// go-redis's generic code again, at 15 MB each.
type (
	peers interface {
		add(ctx context.Context, key string, delta int, window time.Duration) (count int, left time.Duration, ok bool)
		reset(ctx context.Context, key string) (count int, ok bool)
		notify()
		close()
	}
	counters interface {
		GetIfPresent(key string) (Tally, bool)
		Set(key string, tally Tally) (Tally, bool)
		Invalidate(key string) (Tally, bool)
		StopAllGoroutines() bool
	}
)

// Coordinator is one node's end of the coordination.
type Coordinator struct {
	now     func() time.Time
	notices chan struct{}
	shared  peers // nil without Redis

	mu     sync.Mutex
	counts counters
}

// New returns a coordinator that stands alone.
func New(now func() time.Time) *Coordinator {
	return &Coordinator{
		now:     now,
		notices: make(chan struct{}, 1),
		counts: otter.Must(&otter.Options[string, Tally]{
			MaximumSize: maxCounters,
			ExpiryCalculator: otter.ExpiryWritingFunc(func(e otter.Entry[string, Tally]) time.Duration {
				return max(e.Value.ResetAt.Sub(now()), time.Second)
			}),
		}),
	}
}

// Add changes a counter by delta and returns the higher of this node's tally
// and the shared one. The counter's window opens with its first count.
func (c *Coordinator) Add(ctx context.Context, key string, delta int, window time.Duration) Tally {
	now := c.now()
	c.mu.Lock()
	tally, ok := c.counts.GetIfPresent(key)
	if !ok || !now.Before(tally.ResetAt) {
		tally = Tally{ResetAt: now.Add(window)}
	}
	tally.Count += delta
	if tally.Count > 0 {
		c.counts.Set(key, tally)
	} else {
		c.counts.Invalidate(key)
	}
	c.mu.Unlock()

	if c.shared != nil {
		if count, left, ok := c.shared.add(ctx, key, delta, window); ok && count > tally.Count {
			return Tally{Count: count, ResetAt: now.Add(left)}
		}
	}
	return tally
}

// Reset empties a counter and returns what it held: the shared count or, without
// Redis, this node's. Of simultaneous calls, only one gets that count.
func (c *Coordinator) Reset(ctx context.Context, key string) int {
	c.mu.Lock()
	tally, _ := c.counts.Invalidate(key)
	c.mu.Unlock()
	if c.shared != nil {
		if count, ok := c.shared.reset(ctx, key); ok {
			return count
		}
	}
	if !c.now().Before(tally.ResetAt) {
		return 0
	}
	return tally.Count
}

// Notify tells the other nodes to read the change log. It does not wait.
func (c *Coordinator) Notify() {
	if c.shared != nil {
		c.shared.notify()
	}
}

// Notices yields when another node has called Notify. Notices may be lost or
// merged.
func (c *Coordinator) Notices() <-chan struct{} { return c.notices }

// Close sends a pending notice and releases everything.
func (c *Coordinator) Close() {
	if c.shared != nil {
		c.shared.close()
	}
	c.counts.StopAllGoroutines()
}

func signal(ch chan<- struct{}) {
	select {
	case ch <- struct{}{}:
	default:
	}
}
