package store

import (
	"cmp"
	"strconv"
	"strings"
)

// Selection says which credentials an event is about. An empty field matches all, but
// a selection must name at least a principal, a provider, an account, a workspace or
// a client. Package signout decides which kinds of credential each event ends.
type Selection struct {
	// PrincipalID is the user or the service account who holds or made them.
	PrincipalID string
	// GuestsOf is a workspace's provider, and selects the guests who came through it.
	GuestsOf    string
	AccountID   string
	WorkspaceID string
	ClientID    string
	// LoginID selects a login and what was made from it, except the sessions of devices.
	LoginID string
	// SessionID selects one session or one machine token.
	SessionID string
	// AccessKeyID selects the tokens that the key was exchanged for.
	AccessKeyID string
	// OnlyMFA selects what counts as having passed a second factor.
	OnlyMFA bool
	// KeepLoginID and KeepSessionID are spared, because the user is acting through them.
	KeepLoginID, KeepSessionID string
	// MaxSessions, if set, bounds how many sessions one call revokes.
	MaxSessions int
}

// Bounded reports whether the selection names whose credentials it is about.
func (s Selection) Bounded() bool {
	return cmp.Or(s.PrincipalID, s.GuestsOf, s.AccountID, s.WorkspaceID, s.ClientID) != ""
}

// where builds a WHERE clause and the arguments of its statement.
type where struct {
	tests []string
	args  []any
}

// arg adds an argument and returns its placeholder.
func (w *where) arg(value any) string {
	w.args = append(w.args, value)
	return "$" + strconv.Itoa(len(w.args))
}

// and adds a test.
func (w *where) and(test string) { w.tests = append(w.tests, test) }

// match adds a test unless the value is empty. Each ? in the test stands for the value.
func (w *where) match(test, value string) {
	if value != "" {
		w.and(strings.ReplaceAll(test, "?", w.arg(value)))
	}
}

// matchUsers adds the tests on a column of user ids.
func (w *where) matchUsers(column string, sel Selection) {
	w.match(column+` = ?`, sel.PrincipalID)
	w.match(column+` IN (`+selectGuests+` AND i.provider_id = ?)`, sel.GuestsOf)
}

// matchClients adds the tests on the column client_id. A client that has no row is of
// the configuration, and so belongs to the root workspace.
func (w *where) matchClients(sel Selection) {
	w.match(`client_id = ?`, sel.ClientID)
	w.match(`COALESCE((SELECT workspace_id FROM clients WHERE clients.id = client_id),
		(SELECT root_workspace_id FROM instance)) = ?`, sel.WorkspaceID)
}

// matchWorkspaces adds the tests on the column workspace_id.
func (w *where) matchWorkspaces(sel Selection) {
	w.match(`workspace_id = ?`, sel.WorkspaceID)
	w.match(`workspace_id IN (SELECT id FROM workspaces WHERE account_id = ?)`, sel.AccountID)
}

// String is the clause. With no test it is malformed, so that it cannot match every row.
func (w *where) String() string { return ` WHERE ` + strings.Join(w.tests, ` AND `) }
