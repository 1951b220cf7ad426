// Package voucher lets a browser carry a step of a sign-in for us: sealed, good
// for a while, and usable once. Issuing one writes nothing, so strangers cannot
// fill the database by loading pages. It imports store.
package voucher

import (
	"context"
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"errors"
	"time"

	"github.com/huudis/huudis/idp/internal/store"
	"github.com/huudis/huudis/internal/seal"
)

// ErrExpired is for a voucher that is too old, used, forged or someone else's.
var ErrExpired = errors.New("that step has expired or was already done. Please try again")

// Press issues and opens vouchers.
type Press struct {
	Box *seal.Box
	Now func() time.Time
}

// Kind is one use of vouchers, and what they carry for it.
type Kind[T any] struct {
	Name string
	TTL  time.Duration
}

// Voucher is one that has been opened.
type Voucher[T any] struct {
	ID        string `json:"i"`
	ExpiresAt int64  `json:"e"`
	Value     T      `json:"v"`
}

// Issue returns URL-safe text that opens only for the same holder: a user's id,
// a browser's secret, or nothing.
func (k Kind[T]) Issue(p Press, holder string, value T) (string, error) {
	plain, err := json.Marshal(Voucher[T]{ID: rand.Text(), ExpiresAt: p.Now().Add(k.TTL).UnixMilli(), Value: value})
	return base64.RawURLEncoding.EncodeToString(p.Box.Seal(plain, k.Name+" "+holder)), err
}

// Open does not know whether the voucher was spent; Spend does.
func (k Kind[T]) Open(p Press, holder, text string) (Voucher[T], error) {
	var v Voucher[T]
	sealed, err := base64.RawURLEncoding.DecodeString(text)
	if err != nil {
		return v, ErrExpired
	}
	plain, err := p.Box.Open(sealed, k.Name+" "+holder)
	if err != nil || json.Unmarshal(plain, &v) != nil || p.Now().UnixMilli() >= v.ExpiresAt {
		return Voucher[T]{}, ErrExpired
	}
	return v, nil
}

// Spend returns ErrExpired for all but the first transaction to commit.
func (v Voucher[T]) Spend(ctx context.Context, tx *store.Tx) error {
	err := tx.SpendVoucher(ctx, v.ID, time.UnixMilli(v.ExpiresAt))
	if errors.Is(err, store.ErrConflict) {
		return ErrExpired
	}
	return err
}
