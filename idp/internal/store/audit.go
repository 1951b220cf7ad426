package store

import (
	"cmp"
	"context"
	"database/sql"
	"encoding/json"

	"github.com/huudis/huudis/internal/contract"
	"github.com/huudis/huudis/internal/emailaddr"
	"github.com/huudis/huudis/internal/ident"
)

// EventType names what happened. The strings are stored.
type EventType string

// The events.
const (
	UserCreated          EventType = "user.created"
	AccountCreated       EventType = "account.created"
	MemberAdded          EventType = "account.member_added"
	MemberInvited        EventType = "account.member_invited"
	SignUpStarted        EventType = "user.sign_up_started"
	UserRenamed          EventType = "user.renamed"
	UserDeleted          EventType = "user.deleted"
	UserRescued          EventType = "user.reset_by_operator"
	PasswordChanged      EventType = "user.password_changed"
	ResetRequested       EventType = "user.password_reset_requested"
	PasswordReset        EventType = "user.password_reset"
	EmailChangeRequested EventType = "user.email_change_requested"
	EmailChanged         EventType = "user.email_changed"
	ProviderLinked       EventType = "user.provider_linked"
	ProviderUnlinked     EventType = "user.provider_unlinked"
	FactorAdded          EventType = "mfa.factor_added"
	FactorRemoved        EventType = "mfa.factor_removed"
	RecoveryCodesRenewed EventType = "mfa.recovery_codes_renewed"
	SignedIn             EventType = "user.signed_in"
	SignedOut            EventType = "user.signed_out"
	SessionCreated       EventType = "session.created"
	SessionRevoked       EventType = "session.revoked"
	ConsentGranted       EventType = "oidc.consent_granted"
	ConsentRevoked       EventType = "oidc.consent_revoked"
	DeviceAnswered       EventType = "oidc.device_answered"
	KeyCreated           EventType = "signing_key.created"
	KeyDropped           EventType = "signing_key.dropped"
)

// Outcome says whether what was tried happened.
type Outcome string

// The outcomes.
const (
	Success Outcome = "success"
	Failure Outcome = "failure"
	Denied  Outcome = "denied"
)

// Event is a row of the audit log.
type Event struct {
	// WorkspaceID is the log that gets the row; empty means the root's.
	WorkspaceID string
	Type        EventType
	// Outcome is Success if empty.
	Outcome Outcome
	// ActorID is empty for the operator's commands and for strangers.
	ActorID  string
	Peer     contract.Peer
	Metadata Metadata
}

// Metadata says what an event was about. It never holds a secret.
type Metadata struct {
	UserID     string            `json:"userId,omitempty"`
	Email      emailaddr.Address `json:"email,omitempty"`
	AccountID  string            `json:"accountId,omitempty"`
	Role       Role              `json:"role,omitempty"`
	ClientID   string            `json:"clientId,omitempty"`
	LoginID    string            `json:"loginId,omitempty"`
	SessionID  string            `json:"sessionId,omitempty"`
	KeyID      string            `json:"keyId,omitempty"`
	FactorID   string            `json:"factorId,omitempty"`
	ProviderID string            `json:"providerId,omitempty"`
	Method     string            `json:"method,omitempty"`
	Scope      string            `json:"scope,omitempty"`
	Reason     Reason            `json:"reason,omitempty"`
}

// Audit writes an event, which stands or falls with the transaction.
func (tx *Tx) Audit(ctx context.Context, e Event) error {
	metadata, err := json.Marshal(e.Metadata)
	if err != nil {
		return err
	}
	return tx.exec(ctx, `
		INSERT INTO audit_log (id, workspace_id, event_type, outcome, actor_id, ip, user_agent, metadata, created_at)
		VALUES ($1, COALESCE(NULLIF($2, ''), (SELECT root_workspace_id FROM instance)), $3, $4, $5, $6, $7, $8, $9)`,
		ident.New(ident.Event), e.WorkspaceID, e.Type, cmp.Or(e.Outcome, Success), e.ActorID,
		e.Peer.IP, e.Peer.UserAgent, string(metadata), tx.millis())
}

// Events returns the newest rows of a workspace's log.
func (r *Reader) Events(ctx context.Context, workspaceID string, limit int) ([]Event, error) {
	return all(ctx, r, func(e *Event) []any {
		return []any{&e.WorkspaceID, &e.Type, &e.Outcome, &e.ActorID, &e.Peer.IP, &e.Peer.UserAgent, &e.Metadata}
	}, `SELECT workspace_id, event_type, outcome, actor_id, ip, user_agent, metadata FROM audit_log
		WHERE workspace_id = $1 ORDER BY created_at DESC, id DESC LIMIT $2`, workspaceID, limit)
}

// Scan implements sql.Scanner.
func (m *Metadata) Scan(src any) error {
	var text sql.NullString
	if err := text.Scan(src); err != nil {
		return err
	}
	return json.Unmarshal([]byte(text.String), m)
}
