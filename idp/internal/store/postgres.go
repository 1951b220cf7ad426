package store

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/riverqueue/river/riverdriver/riverdatabasesql"
)

const (
	// migrationLock is "huudis" in ASCII: the key of our advisory lock.
	migrationLock      = 0x687575646973
	defaultConnections = 16
	// postgresTimeout makes a frozen server a prompt error.
	postgresTimeout = 3 * time.Second
)

// CheckPostgresURL parses a URL without dialling.
func CheckPostgresURL(url string) error {
	_, err := parsePostgresURL(url)
	return err
}

// parsePostgresURL passes on none of pgx's words: they quote the URL, and hide
// its password only where they can find it.
func parsePostgresURL(url string) (*pgxpool.Config, error) {
	if !strings.HasPrefix(url, "postgres://") && !strings.HasPrefix(url, "postgresql://") {
		return nil, errors.New("the URL must start with postgres://; for SQLite, leave it out")
	}
	config, err := pgxpool.ParseConfig(url)
	if err != nil {
		return nil, errors.New("the URL cannot be read; write it like postgres://user:password@host:5432/name, " +
			"percent-encode special characters in the password, and check sslmode and the certificate files")
	}
	if !strings.Contains(url, "pool_max_conns=") {
		config.MaxConns = defaultConnections
	}
	return config, nil
}

// OpenPostgres prepares a pool. It does not dial.
func OpenPostgres(url string, o Options) (*Store, error) {
	config, err := parsePostgresURL(url)
	if err != nil {
		return nil, err
	}
	if config.ConnConfig.ConnectTimeout == 0 {
		config.ConnConfig.ConnectTimeout = postgresTimeout
	}
	db := stdlib.OpenDB(*config.ConnConfig, stdlib.OptionAfterConnect(func(ctx context.Context, conn *pgx.Conn) error {
		// The queries count on seeing what committed while they waited for a
		// lock, and a node that froze or lost its network must give its locks up.
		_, err := conn.Exec(ctx, `SET default_transaction_isolation = 'read committed';
			SET idle_in_transaction_session_timeout = '10s'`)
		return err
	}))
	db.SetMaxOpenConns(int(config.MaxConns))
	db.SetMaxIdleConns(int(config.MaxConns))
	db.SetConnMaxLifetime(time.Hour)

	return newStore(db, db, dialect{
		postgres:  true,
		timeout:   postgresTimeout,
		forUpdate: " FOR NO KEY UPDATE",
		queue:     riverdatabasesql.New(db),
		exclusive: func(ctx context.Context, fn func() error) error {
			conn, err := pgx.ConnectConfig(ctx, config.ConnConfig)
			if err != nil {
				return err
			}
			defer conn.Close(context.WithoutCancel(ctx)) // which frees the lock
			if _, err := conn.Exec(ctx, `SELECT pg_advisory_lock($1)`, int64(migrationLock)); err != nil {
				return fmt.Errorf("waiting for another node's migration: %w", err)
			}
			return fn()
		},
	}, o)
}

// Unreachable reports whether an error may pass by itself, as when PostgreSQL
// is down or starting. A refused password or an unknown database will not.
func Unreachable(err error) bool {
	if pgErr, ok := errors.AsType[*pgconn.PgError](err); ok {
		// Connection exception, insufficient resources, operator intervention.
		return strings.HasPrefix(pgErr.Code, "08") || strings.HasPrefix(pgErr.Code, "53") || strings.HasPrefix(pgErr.Code, "57")
	}
	_, connecting := errors.AsType[*pgconn.ConnectError](err)
	_, network := errors.AsType[*net.OpError](err)
	return connecting || network || errors.Is(err, context.DeadlineExceeded) ||
		errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, driver.ErrBadConn)
}
