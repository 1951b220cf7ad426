package remote

import (
	"context"
	"sync"
	"time"
)

const (
	// documentTTL is how long discovery and keys are used before they are read again.
	documentTTL = 10 * time.Minute
	// pause spaces the reads of one document, so that neither an outage nor a flood
	// of bad tokens has us hammer the issuer.
	pause = time.Second
)

// document is something that the issuer publishes. The last good copy is kept for
// as long as no other can be had.
type document[T any] struct {
	read func(context.Context) (T, error)

	mu   sync.Mutex
	good *T
	// last is the newest read, which may be under way.
	last *reading[T]
}

type reading[T any] struct {
	begins time.Time
	done   chan struct{}
	value  T
	err    error
}

// known returns the copy at hand, and has an old one replaced in the background.
// It waits only if there is none.
func (d *document[T]) known(ctx context.Context) (T, error) {
	d.mu.Lock()
	good := d.good
	d.mu.Unlock()
	if good == nil {
		return d.since(ctx, time.Now().Add(-pause))
	}
	d.start(ctx, time.Now().Add(-documentTTL))
	return *good, nil
}

// since returns the outcome of a read that began no earlier than a time.
func (d *document[T]) since(ctx context.Context, earliest time.Time) (none T, err error) {
	r := d.start(ctx, earliest)
	select {
	case <-r.done:
		return r.value, r.err
	case <-ctx.Done():
		return none, ctx.Err()
	}
}

func (d *document[T]) start(ctx context.Context, earliest time.Time) *reading[T] {
	d.mu.Lock()
	defer d.mu.Unlock()
	before := d.last
	if before != nil && !before.begins.Before(earliest) {
		return before
	}
	r := &reading[T]{begins: time.Now(), done: make(chan struct{})}
	if before != nil && r.begins.Sub(before.begins) < pause {
		r.begins = before.begins.Add(pause)
	}
	d.last = r
	go func() {
		defer close(r.done)
		time.Sleep(time.Until(r.begins))
		if r.value, r.err = d.read(context.WithoutCancel(ctx)); r.err == nil {
			d.mu.Lock()
			defer d.mu.Unlock()
			d.good = &r.value
		}
	}()
	return r
}
