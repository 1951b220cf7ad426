// Package cache is the part of otter that a gate's caches use. It imports nothing
// else of this module.
package cache

import (
	"math/rand/v2"

	"github.com/maypok86/otter/v2"
)

// Of is an interface so that its holders' importers do not compile otter again.
type Of[K comparable, V any] interface {
	GetIfPresent(K) (V, bool)
	GetEntryQuietly(K) (otter.Entry[K, V], bool)
	Set(K, V) (V, bool)
	StopAllGoroutines() bool
}

// Get tells the eviction policy of one read in sixteen. That still shows which
// entries are in use, and telling it takes longer than the read.
func Get[K comparable, V any](c Of[K, V], key K) (V, bool) {
	if rand.N(16) == 0 { //nolint:gosec // a sample
		return c.GetIfPresent(key)
	}
	e, ok := c.GetEntryQuietly(key)
	return e.Value, ok
}
