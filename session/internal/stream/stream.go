// Package stream ends requests that are still open when their credential is
// revoked or their rights go. It watches every admitted request, since nothing
// says beforehand which response will be long. It imports nothing else of this module.
package stream

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"time"
)

const (
	// tick is how often open requests are looked over without being told to.
	tick = 500 * time.Millisecond
	// leniency lets an ordinary request finish. It may be the very one that
	// signed the user out.
	leniency = 2 * time.Second
	// rejudgeEvery catches what changes with no announcement: a policy's dates.
	rejudgeEvery = 10 * time.Second
)

// ErrEnded is the cause with which a request's context is cancelled.
var ErrEnded = errors.New("the caller's access has ended")

// View is what the node knows. Times are epoch milliseconds.
type View struct {
	Now     func() int64
	Revoked func(id string) bool
	// Confirmed is when the list of revocations was last known complete.
	Confirmed func() int64
	// Changes rises when rights may have changed.
	Changes func() uint64
}

// Judge judges an open request again. It is called from another goroutine.
type Judge interface {
	// StillAllowed returns an error if the answer is unknown.
	StillAllowed(ctx context.Context) (bool, error)
}

// Watch is one open request. Times are epoch milliseconds.
type Watch struct {
	// Revoking either of these ends it.
	SessionID, ClientID string
	// Deadline is when a revocation could no longer be announced, or zero.
	Deadline int64
	MaxStale int64
	// Stream marks a request that is known to be long, and gets no leniency.
	Stream bool
	// Judge is nil if no change of rights can matter.
	Judge Judge
	// JudgedAt is View.Changes from before the request was judged.
	JudgedAt uint64
	Cancel   context.CancelCauseFunc

	began, lastJudged int64
	doomed            bool
	shard             *shard
	prev, next        *Watch
}

// shard is a list of watches that needs no allocation.
type shard struct {
	sync.Mutex
	first *Watch
	_     [48]byte // a cache line of its own
}

// Registry is a node's open requests.
type Registry struct {
	view    View
	shards  [16]shard
	wake    chan struct{}
	stop    context.CancelFunc
	running sync.WaitGroup
}

// NewRegistry starts watching.
func NewRegistry(view View) *Registry {
	r := &Registry{view: view, wake: make(chan struct{}, 1)}
	var ctx context.Context
	ctx, r.stop = context.WithCancel(context.Background())
	r.running.Go(func() { repeat(ctx, r.wake, r.review) })
	// Apart, so that a slow database delays no revocation.
	r.running.Go(func() { repeat(ctx, nil, func() { r.rejudge(ctx) }) })
	return r
}

func repeat(ctx context.Context, wake <-chan struct{}, do func()) {
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-wake:
		case <-ticker.C:
		}
		do()
	}
}

// Close ends all requests, as nothing would watch them any longer.
func (r *Registry) Close() {
	r.stop()
	r.running.Wait()
	r.each(func(w *Watch) { w.Cancel(ErrEnded) })
}

// Add begins to watch a request. Call Remove when it ends.
func (r *Registry) Add(w *Watch, now int64) {
	s := &r.shards[rand.N(len(r.shards))] //nolint:gosec // it only spreads the load
	w.began, w.lastJudged, w.shard = now, now, s
	s.Lock()
	defer s.Unlock()
	if w.next = s.first; w.next != nil {
		w.next.prev = w
	}
	s.first = w
}

// Remove stops watching.
func (w *Watch) Remove() {
	w.shard.Lock()
	defer w.shard.Unlock()
	if w.prev != nil {
		w.prev.next = w.next
	} else {
		w.shard.first = w.next
	}
	if w.next != nil {
		w.next.prev = w.prev
	}
	w.prev, w.next = nil, nil
}

// Wake has the requests looked over now, after a revocation.
func (r *Registry) Wake() {
	select {
	case r.wake <- struct{}{}:
	default:
	}
}

// Distrust ends the open requests, because revocations may have been missed.
func (r *Registry) Distrust() {
	r.each(func(w *Watch) { w.doomed = true })
	r.Wake()
}

func (r *Registry) each(visit func(*Watch)) {
	for i := range r.shards {
		s := &r.shards[i]
		s.Lock()
		for w := s.first; w != nil; w = w.next {
			visit(w)
		}
		s.Unlock()
	}
}

func (w *Watch) long(now int64) bool { return w.Stream || now-w.began >= leniency.Milliseconds() }

func (r *Registry) review() {
	now, confirmed := r.view.Now(), r.view.Confirmed()
	r.each(func(w *Watch) {
		if w.long(now) && (w.doomed || now-confirmed > w.MaxStale || w.Deadline != 0 && now > w.Deadline ||
			r.view.Revoked(w.SessionID) || r.view.Revoked(w.ClientID)) {
			w.Cancel(ErrEnded)
		}
	})
}

func (r *Registry) rejudge(ctx context.Context) {
	now, changes := r.view.Now(), r.view.Changes()
	var due []*Watch
	r.each(func(w *Watch) {
		if w.Judge != nil && w.long(now) && (w.JudgedAt != changes || now-w.lastJudged >= rejudgeEvery.Milliseconds()) {
			due = append(due, w)
		}
	})
	for _, w := range due {
		switch allowed, err := w.Judge.StillAllowed(ctx); {
		case err != nil: // it is tried again at the next tick
		case allowed:
			w.JudgedAt, w.lastJudged = changes, now
		default:
			w.Cancel(ErrEnded)
		}
	}
}
