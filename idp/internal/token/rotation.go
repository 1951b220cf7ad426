package token

import (
	"context"
	"slices"
	"time"

	"github.com/huudis/huudis/idp/internal/store"
)

const (
	// lifetime is how long a key signs.
	lifetime = 90 * 24 * time.Hour
	// lead is how long a scheduled key is published before it signs, so that
	// clients that cache the JWKS have it in time.
	lead = 24 * time.Hour
	// margin covers nodes and clients whose clocks lag.
	margin = 10 * time.Minute
)

// Ensure makes a first key for an algorithm that has none. Nodes that call it
// together end up with the same one.
func (k *Keys) Ensure(ctx context.Context, alg Algorithm) error {
	if _, err := k.signing(alg); err == nil {
		return nil
	}
	fresh, err := k.generate(alg)
	if err != nil {
		return err
	}
	return k.change(ctx, func(ctx context.Context, tx *store.Tx, rows []store.SigningKey) error {
		if _, ok := newest(rows)[alg]; ok {
			return nil
		}
		return publish(ctx, tx, fresh, tx.Now())
	})
}

// Maintain publishes a successor to each key near the end of its life, and
// withdraws a replaced key once its last token has expired.
func (k *Keys) Maintain(ctx context.Context) error {
	return k.change(ctx, func(ctx context.Context, tx *store.Tx, rows []store.SigningKey) error {
		now := tx.Now()
		for alg, row := range newest(rows) {
			if now.Sub(row.ActivatesAt) < lifetime-lead {
				continue
			}
			fresh, err := k.generate(alg)
			if err != nil {
				return err
			}
			if err := publish(ctx, tx, fresh, now.Add(lead)); err != nil {
				return err
			}
		}
		for i, row := range rows {
			later := rows[i+1:]
			next := slices.IndexFunc(later, func(k store.SigningKey) bool { return k.Algorithm == row.Algorithm })
			if next >= 0 && now.Sub(later[next].ActivatesAt) > margin {
				if err := retire(ctx, tx, row, later[next].ActivatesAt); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

// retire keeps a replaced key published for the sessions' tokens, which are short, and for
// the machine tokens that this very key signed. Its expiry is worked out anew each time,
// since revoking such a token can bring that forward by years.
func retire(ctx context.Context, tx *store.Tx, row store.SigningKey, replacedAt time.Time) error {
	now := tx.Now()
	if !row.ExpiresAt.IsZero() && !now.Before(row.ExpiresAt) {
		return withdraw(ctx, tx, row)
	}
	var expiry time.Time
	if Algorithm(row.Algorithm) == ES256 { // no other signs access tokens
		last, err := tx.LastMachineTokenExpiry(ctx, row.ID, row.ActivatesAt.Add(-margin), replacedAt.Add(margin))
		if err != nil {
			return err
		}
		if expiry = last.Add(margin); expiry.Equal(row.ExpiresAt) {
			return nil
		}
	}
	last, err := tx.LastSessionTokenExpiry(ctx)
	if err != nil {
		return err
	}
	forSessions := laterOf(last, now).Add(margin)
	if !row.ExpiresAt.IsZero() && row.ExpiresAt.Before(forSessions) {
		forSessions = row.ExpiresAt // the tokens since are of other keys
	}
	row.ExpiresAt = laterOf(expiry, forSessions)
	return tx.UpdateSigningKey(ctx, row)
}

func laterOf(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

// Rotate publishes a new key for each algorithm in use, to sign after the
// delay, and returns their ids. With dropOld the other keys are withdrawn at
// once, and their tokens refused.
func (k *Keys) Rotate(ctx context.Context, delay time.Duration, dropOld bool) ([]string, error) {
	var ids []string
	err := k.change(ctx, func(ctx context.Context, tx *store.Tx, rows []store.SigningKey) error {
		for alg := range newest(rows) {
			fresh, err := k.generate(alg)
			if err != nil {
				return err
			}
			if err := publish(ctx, tx, fresh, tx.Now().Add(delay)); err != nil {
				return err
			}
			ids = append(ids, fresh.ID)
		}
		for _, row := range rows {
			if !dropOld {
				break
			}
			if err := withdraw(ctx, tx, row); err != nil {
				return err
			}
		}
		return nil
	})
	return ids, err
}

// Reseal puts the keys under the first master secret, so that older secrets
// can be dropped. Hold LockInstance.
func (k *Keys) Reseal(ctx context.Context, tx *store.Tx) error {
	rows, err := tx.SigningKeys(ctx)
	if err != nil {
		return err
	}
	for _, row := range rows {
		if row.SealedKey, err = k.box.Reseal(row.SealedKey, row.ID); err != nil {
			return err
		}
		if err := tx.UpdateSigningKey(ctx, row); err != nil {
			return err
		}
	}
	return nil
}

// change runs fn while no other node changes keys, then loads the result.
func (k *Keys) change(ctx context.Context, fn func(context.Context, *store.Tx, []store.SigningKey) error) error {
	err := k.store.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
		if _, err := tx.LockInstance(ctx); err != nil {
			return err
		}
		rows, err := tx.SigningKeys(ctx)
		if err != nil {
			return err
		}
		return fn(ctx, tx, rows)
	})
	if err != nil {
		return err
	}
	return k.Load(ctx)
}

func newest(rows []store.SigningKey) map[Algorithm]store.SigningKey {
	last := make(map[Algorithm]store.SigningKey)
	for _, row := range rows {
		last[Algorithm(row.Algorithm)] = row
	}
	return last
}

func publish(ctx context.Context, tx *store.Tx, row store.SigningKey, activatesAt time.Time) error {
	row.ActivatesAt = activatesAt
	if err := tx.AddSigningKey(ctx, row); err != nil {
		return err
	}
	return tx.Audit(ctx, store.Event{Type: store.KeyCreated, Metadata: store.Metadata{KeyID: row.ID}})
}

func withdraw(ctx context.Context, tx *store.Tx, row store.SigningKey) error {
	if err := tx.DropSigningKey(ctx, row.ID); err != nil {
		return err
	}
	return tx.Audit(ctx, store.Event{Type: store.KeyDropped, Metadata: store.Metadata{KeyID: row.ID}})
}
