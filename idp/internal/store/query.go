package store

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/prometheus/client_golang/prometheus"
	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

// querier is a pool or a transaction.
type querier interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
}

// Reader has the queries that change nothing.
type Reader struct {
	db       querier
	now      func() time.Time
	postgres bool
	// These are unset inside a transaction, which is bounded and timed whole.
	timeout time.Duration
	reads   prometheus.Observer
}

// Now is the store's clock.
func (r *Reader) Now() time.Time { return r.now() }

// Stamp is Now as it would be read back from a column.
func (r *Reader) Stamp() time.Time { return time.UnixMilli(r.millis()).UTC() }

func (r *Reader) millis() int64 { return r.now().UnixMilli() }

// all runs a query. fields lists where in a T the columns go.
func all[T any](ctx context.Context, r *Reader, fields func(*T) []any, query string, args ...any) ([]T, error) {
	if r.reads != nil {
		defer observe(r.reads, time.Now())
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, r.timeout)
		defer cancel()
	}
	rows, err := r.db.QueryContext(ctx, query, args...)
	if err != nil {
		return nil, fmt.Errorf("querying the database: %w", err)
	}
	defer rows.Close()
	var list []T
	for rows.Next() {
		var v T
		if err := rows.Scan(fields(&v)...); err != nil {
			return nil, fmt.Errorf("reading a row: %w", err)
		}
		list = append(list, v)
	}
	if err := rows.Err(); err != nil {
		return nil, fmt.Errorf("querying the database: %w", err)
	}
	return list, nil
}

// one is all for a query of at most one row; none is ErrNotFound.
func one[T any](ctx context.Context, r *Reader, fields func(*T) []any, query string, args ...any) (T, error) {
	list, err := all(ctx, r, fields, query, args...)
	if err == nil && len(list) == 0 {
		err = ErrNotFound
	}
	if err != nil {
		var zero T
		return zero, err
	}
	return list[0], nil
}

// limitAt is a parameter as a LIMIT. Given a bare one, SQLite would parse the
// query anew each time.
func limitAt(place int) string { return fmt.Sprintf("$%d + 0", place) }

// qualified puts a table's name before each of its columns.
func qualified(table, columns string) string {
	return table + "." + strings.Join(strings.Fields(columns), " "+table+".")
}

// scalar is the fields function for a query of one column.
func scalar[T any](v *T) []any { return []any{v} }

// count runs a statement and returns how many rows it changed.
func (tx *Tx) count(ctx context.Context, query string, args ...any) (int64, error) {
	result, err := tx.db.ExecContext(ctx, query, args...)
	if violatesUnique(err) {
		return 0, ErrConflict
	}
	if err != nil {
		return 0, fmt.Errorf("writing to the database: %w", err)
	}
	return result.RowsAffected()
}

func violatesUnique(err error) bool {
	if e, ok := errors.AsType[*sqlite.Error](err); ok {
		return e.Code() == sqlite3.SQLITE_CONSTRAINT_UNIQUE || e.Code() == sqlite3.SQLITE_CONSTRAINT_PRIMARYKEY
	}
	e, ok := errors.AsType[*pgconn.PgError](err)
	return ok && e.Code == "23505"
}

func (tx *Tx) exec(ctx context.Context, query string, args ...any) error {
	_, err := tx.count(ctx, query, args...)
	return err
}

// change runs a conditional write, and returns ifNone when no row met it.
func (tx *Tx) change(ctx context.Context, ifNone error, query string, args ...any) error {
	n, err := tx.count(ctx, query, args...)
	if err == nil && n == 0 {
		return ifNone
	}
	return err
}

// Found turns the error of a look-up into whether there was a row.
func Found(err error) (bool, error) {
	if errors.Is(err, ErrNotFound) {
		return false, nil
	}
	return err == nil, err
}

// instant is a time as a column. The zero time is NULL.
type instant time.Time

func (i instant) Value() (driver.Value, error) {
	if time.Time(i).IsZero() {
		return nil, nil //nolint:nilnil // nil is how a driver spells NULL
	}
	return time.Time(i).UnixMilli(), nil
}

func (i *instant) Scan(src any) error {
	var ms sql.NullInt64
	if err := ms.Scan(src); err != nil || !ms.Valid {
		return err
	}
	*i = instant(time.UnixMilli(ms.Int64).UTC())
	return nil
}

// Words is a list whose members hold no space, such as scopes or URIs.
type Words []string

func (w Words) String() string { return strings.Join(w, " ") }

// Value implements driver.Valuer.
func (w Words) Value() (driver.Value, error) { return w.String(), nil }

// Scan implements sql.Scanner.
func (w *Words) Scan(src any) error {
	var text sql.NullString
	err := text.Scan(src)
	*w = strings.Fields(text.String)
	return err
}

// jsonText is JSON in a text column.
type jsonText []byte

func (j jsonText) Value() (driver.Value, error) { return string(j), nil }

func (j *jsonText) Scan(src any) error {
	var text sql.NullString
	err := text.Scan(src)
	*j = []byte(text.String)
	return err
}
