package store

import (
	"cmp"
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/riverqueue/river"
	"github.com/riverqueue/river/rivertype"
)

// tables lists ours, each after those that it refers to.
var tables = []string{
	"accounts", "workspaces", "instance", "users", "members", "owner_grants", "invitations", "signups", "links",
	"clients", "consents", "logins", "codes", "device_codes", "sessions", "refresh_tokens", "signing_keys",
	"changes", "audit_log",
}

// CopyTo copies one snapshot of an SQLite database, with its unfinished jobs,
// into an unused PostgreSQL one, in one transaction. It returns the number of rows.
func (s *Store) CopyTo(ctx context.Context, target *Store) (int64, error) {
	if _, err := target.Instance(ctx); !errors.Is(err, ErrNotFound) {
		return 0, cmp.Or(err, errors.New("the PostgreSQL database is already in use by Huudis, and nothing was changed; copy into an empty one"))
	}
	snapshot, err := s.readers.BeginTx(ctx, &sql.TxOptions{ReadOnly: true})
	if err != nil {
		return 0, err
	}
	defer snapshot.Rollback() //nolint:errcheck // it wrote nothing
	conn, err := target.writer.Conn(ctx)
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	tx, err := conn.BeginTx(ctx, nil)
	if err != nil {
		return 0, err
	}
	defer tx.Rollback() //nolint:errcheck // a no-op after Commit

	var total int64
	for _, table := range tables {
		n, err := copyTable(ctx, snapshot, conn, table)
		if err != nil {
			return 0, fmt.Errorf("copying %s: %w", table, err)
		}
		total += n
	}
	if err := s.copyJobs(ctx, snapshot, target, tx); err != nil {
		return 0, fmt.Errorf("copying queued jobs: %w", err)
	}
	return total, tx.Commit()
}

func copyTable(ctx context.Context, snapshot *sql.Tx, conn *sql.Conn, table string) (copied int64, err error) {
	rows, err := snapshot.QueryContext(ctx, `SELECT * FROM `+table) //nolint:gosec // a name from our own list
	if err != nil {
		return 0, err
	}
	defer rows.Close()
	columns, err := rows.ColumnTypes()
	if err != nil {
		return 0, err
	}
	names, values, pointers := make([]string, len(columns)), make([]any, len(columns)), make([]any, len(columns))
	for i, column := range columns {
		names[i], pointers[i] = column.Name(), &values[i]
	}
	next := func() ([]any, error) {
		if !rows.Next() {
			return nil, rows.Err()
		}
		err := rows.Scan(pointers...)
		for i, column := range columns {
			if n, ok := values[i].(int64); ok && column.DatabaseTypeName() == "BOOLEAN" {
				values[i] = n != 0 // SQLite keeps booleans as integers
			}
		}
		return values, err
	}
	err = conn.Raw(func(driverConn any) error {
		pg, ok := driverConn.(*stdlib.Conn)
		if !ok {
			return errors.New("the target is not PostgreSQL")
		}
		copied, err = pg.Conn().CopyFrom(ctx, pgx.Identifier{table}, names, pgx.CopyFromFunc(next))
		return err
	})
	return copied, err
}

// copiedJob is a job of any kind, with its arguments as they were stored.
type copiedJob struct {
	json.RawMessage
	kind string
}

func (j copiedJob) Kind() string { return j.kind }

func (s *Store) copyJobs(ctx context.Context, snapshot *sql.Tx, target *Store, tx *sql.Tx) error {
	page := river.NewJobListParams().First(1000).States(
		rivertype.JobStateAvailable, rivertype.JobStateRunning, rivertype.JobStateRetryable, rivertype.JobStateScheduled)
	for {
		list, err := s.jobs.JobListTx(ctx, snapshot, page)
		if err != nil || len(list.Jobs) == 0 {
			return err
		}
		for _, job := range list.Jobs {
			options := &river.InsertOpts{Queue: job.Queue, MaxAttempts: job.MaxAttempts}
			if _, err := target.jobs.InsertTx(ctx, tx, copiedJob{job.EncodedArgs, job.Kind}, options); err != nil {
				return err
			}
		}
		page = page.After(list.LastCursor)
	}
}
