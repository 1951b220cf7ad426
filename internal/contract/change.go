package contract

import "time"

// ChangeKind says what a row of the change log announces. The strings are
// stored.
type ChangeKind string

// The kinds of change.
const (
	// SessionRevoked has the id of a session or an API key as its subject.
	SessionRevoked ChangeKind = "session"
	// ClientRevoked has the id of a deleted client as its subject.
	ClientRevoked ChangeKind = "client"
	// MembershipsChanged has a user id as its subject.
	MembershipsChanged ChangeKind = "memberships"
	// RightsChanged has as its subject a workspace, an account, a client, an API key or
	// a long-lived token of which something that gates judge by is different.
	RightsChanged ChangeKind = "rights"
	// KeysChanged means that the set of signing keys is different.
	KeysChanged ChangeKind = "keys"
)

// Change is something that every node has to learn.
type Change struct {
	Kind    ChangeKind
	Subject string
	// Until is when the last token that the change affects has expired.
	Until time.Time
}

// Follower receives the change log. A change may be delivered more than once.
type Follower interface {
	// Apply takes changes in. They hold for every request that starts after
	// it returns.
	Apply(changes []Change)
	// Forget drops what was cached from the database, because rows of the log
	// may have been missed.
	Forget()
	// Confirm says that everything committed before the time was applied.
	Confirm(at time.Time)
}
