package store

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
)

// maxStatements bounds what one connection keeps. It is above the number of
// queries that we and the job queue have.
const maxStatements = 512

// preparing opens SQLite connections that parse each query once. Parsing takes
// longer than running most of them. pgx does the same by itself.
type preparing struct{ driver.Connector }

// These are the parts of the SQLite driver that database/sql must still find.
type (
	sqliteConn interface {
		driver.Conn
		driver.ConnBeginTx
		driver.ConnPrepareContext
		driver.ExecerContext
		driver.QueryerContext
		driver.Pinger
		driver.SessionResetter
		driver.Validator
	}
	sqliteStmt interface {
		driver.Stmt
		driver.StmtExecContext
		driver.StmtQueryContext
	}
	sqliteRows = driver.RowsColumnTypeDatabaseTypeName
)

func (p preparing) Connect(ctx context.Context) (driver.Conn, error) {
	conn, err := narrow[sqliteConn](p.Connector.Connect(ctx))
	if err != nil {
		return nil, err
	}
	return &preparedConn{conn, map[string]sqliteStmt{}}, nil
}

// narrow asserts the type of what the driver has just opened.
func narrow[T any](opened interface{ Close() error }, err error) (T, error) {
	v, ok := opened.(T)
	if err == nil && !ok {
		err = errors.Join(fmt.Errorf("the SQLite driver's %T lacks a method", opened), opened.Close())
	}
	return v, err
}

// preparedConn needs no lock: database/sql makes one call at a time on it.
type preparedConn struct {
	sqliteConn
	// idle lacks a statement while it runs, so that a query which is started
	// again before its rows are closed gets another.
	idle map[string]sqliteStmt
}

func (c *preparedConn) take(ctx context.Context, query string) (sqliteStmt, error) {
	if stmt, ok := c.idle[query]; ok {
		delete(c.idle, query)
		return stmt, nil
	}
	return narrow[sqliteStmt](c.PrepareContext(ctx, query))
}

// release keeps a statement unless it failed, and returns the failure.
func (c *preparedConn) release(query string, stmt sqliteStmt, failure error) error {
	if _, twin := c.idle[query]; failure != nil || twin || len(c.idle) >= maxStatements {
		_ = stmt.Close() // it can only repeat the failure
	} else {
		c.idle[query] = stmt
	}
	return failure
}

func (c *preparedConn) ExecContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Result, error) {
	if len(args) == 0 { // a migration or a pragma, which runs once
		return c.sqliteConn.ExecContext(ctx, query, args)
	}
	stmt, err := c.take(ctx, query)
	if err != nil {
		return nil, err
	}
	result, err := stmt.ExecContext(ctx, args)
	return result, c.release(query, stmt, err)
}

func (c *preparedConn) QueryContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Rows, error) {
	stmt, err := c.take(ctx, query)
	if err != nil {
		return nil, err
	}
	rows, err := narrow[sqliteRows](stmt.QueryContext(ctx, args))
	if err != nil {
		return nil, c.release(query, stmt, err)
	}
	return &preparedRows{rows, c, query, stmt}, nil
}

func (c *preparedConn) Close() error {
	var err error
	for _, stmt := range c.idle {
		err = errors.Join(err, stmt.Close())
	}
	clear(c.idle)
	return errors.Join(err, c.sqliteConn.Close())
}

type preparedRows struct {
	sqliteRows
	conn  *preparedConn
	query string
	stmt  sqliteStmt
}

func (r *preparedRows) Close() error { return r.conn.release(r.query, r.stmt, r.sqliteRows.Close()) }
