package store

import (
	"context"
	"time"
)

// sweepBatch is how many rows one transaction removes, which bounds how long
// others wait for SQLite's one writer.
const sweepBatch = 500

// expiring lists the tables whose rows end, with the key of a row and how long
// it stays after its expiry.
var expiring = []struct {
	table, key, also string
	keep             time.Duration
}{
	{table: "codes", key: "code_hash", keep: time.Hour},        // to recognise a replay
	{table: "device_codes", key: "code_hash", keep: time.Hour}, // to answer expired_token
	{table: "links", key: "token_hash"},
	{table: "signups", key: "email, browser_hash"},
	{table: "invitations", key: "id"},
	{table: "refresh_tokens", key: "token_hash"},
	{table: "sessions", key: "id", also: " AND access_expires_at < $1"},
	{table: "logins", key: "id"},
	{table: "spent_vouchers", key: "id", keep: clockSkew},
	{table: "changes", key: "seq"},
}

// Sweep removes expired rows, in batches, and returns how many.
func (s *Store) Sweep(ctx context.Context) (int64, error) {
	var total int64
	for _, t := range expiring {
		// The outer test is run again on a row that changed while we waited.
		query := `DELETE FROM ` + t.table + ` WHERE expires_at < $1 AND (` + t.key + `) IN
			(SELECT ` + t.key + ` FROM ` + t.table + ` WHERE expires_at < $1` + t.also + ` LIMIT $2)`
		for removed := int64(sweepBatch); removed == sweepBatch; total += removed {
			if err := ctx.Err(); err != nil {
				return total, err
			}
			err := s.Write(ctx, func(ctx context.Context, tx *Tx) (err error) {
				removed, err = tx.count(ctx, query, instant(s.now().Add(-t.keep)), sweepBatch)
				return err
			})
			if err != nil {
				return total, err
			}
		}
	}
	return total, nil
}
