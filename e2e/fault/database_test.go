package fault

import (
	"context"
	"fmt"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/huudis/huudis/internal/testenv"
)

// database is a test's own connection to PostgreSQL.
type database struct {
	conn *pgx.Conn
	t    *testing.T
}

func connect(t *testing.T, url string) database {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), url)
	testenv.Must(t, err)
	t.Cleanup(func() { _ = conn.Close(context.Background()) })
	return database{conn, t}
}

func (d database) exec(statements string) {
	d.t.Helper()
	_, err := d.conn.Exec(d.t.Context(), statements)
	testenv.Must(d.t, err)
}

func (d database) number(query string) (n int) {
	d.t.Helper()
	testenv.Must(d.t, d.conn.QueryRow(d.t.Context(), query).Scan(&n))
	return n
}

func (d database) generation(session string) int {
	d.t.Helper()
	return d.number(`SELECT generation FROM sessions WHERE id = '` + session + `'`)
}

// moment is a point in a transaction, as a constraint trigger names it.
type moment string

const (
	beforeCommit moment = "INITIALLY IMMEDIATE"
	// duringCommit is when the node has sent COMMIT, and has no answer yet.
	duringCommit moment = "INITIALLY DEFERRED"
)

// hold makes the transactions that update a session wait at a moment. Release
// returns when they have ended.
func (d database) hold(session string, at moment) (release func()) {
	d.t.Helper()
	d.exec(fmt.Sprintf(`
		CREATE OR REPLACE FUNCTION hold() RETURNS trigger LANGUAGE plpgsql AS
			'BEGIN PERFORM pg_advisory_xact_lock(1); RETURN NULL; END';
		CREATE CONSTRAINT TRIGGER %[1]s AFTER UPDATE ON sessions DEFERRABLE %[2]s
			FOR EACH ROW WHEN (NEW.id = '%[1]s') EXECUTE FUNCTION hold();
		SELECT pg_advisory_lock(1)`, session, at))
	return func() {
		d.exec(`SELECT pg_advisory_unlock(1)`)
		d.exec(`SELECT pg_advisory_xact_lock(1)`)
	}
}

// awaitHeld returns when a transaction waits in hold.
func (d database) awaitHeld() {
	d.t.Helper()
	testenv.Eventually(d.t, "a transaction to be held", func() bool { return d.waiting("advisory") > 0 })
}

// waiting counts the connections that wait for a lock whose kind is like the pattern.
func (d database) waiting(kind string) int {
	d.t.Helper()
	return d.number(`SELECT count(*) FROM pg_stat_activity
		WHERE datname = current_database() AND wait_event_type = 'Lock' AND wait_event LIKE '` + kind + `'`)
}
