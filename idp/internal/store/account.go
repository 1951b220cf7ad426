package store

import (
	"context"
	"strings"
	"time"
	"unicode"

	"github.com/huudis/huudis/internal/contract"
	"github.com/huudis/huudis/internal/emailaddr"
	"github.com/huudis/huudis/internal/ident"
)

// Role is a member's standing in an account.
type Role string

// The roles.
const (
	RoleOwner  Role = "owner"
	RoleAdmin  Role = "admin"
	RoleMember Role = "member"
)

// Workspace identifies a workspace and its account.
type Workspace struct {
	ID        string
	AccountID string
}

// CreateAccount makes an account with a workspace of the same name.
func (tx *Tx) CreateAccount(ctx context.Context, name string) (Workspace, error) {
	ws := Workspace{ID: ident.New(ident.Workspace), AccountID: ident.New(ident.Account)}
	err := tx.exec(ctx, `INSERT INTO accounts (id, name, slug, created_at) VALUES ($1, $2, $3, $4)`,
		ws.AccountID, name, slug(name, ws.AccountID), tx.millis())
	if err != nil {
		return Workspace{}, err
	}
	return ws, tx.exec(ctx, `INSERT INTO workspaces (id, account_id, name, slug, created_at) VALUES ($1, $2, $3, $4, $5)`,
		ws.ID, ws.AccountID, name, slug(name, ws.ID), tx.millis())
}

// slug is a name for URLs. The end of the id tells namesakes apart.
func slug(name, id string) string {
	words := strings.FieldsFunc(strings.ToLower(name), func(r rune) bool {
		return r > unicode.MaxASCII || (!unicode.IsLetter(r) && !unicode.IsDigit(r))
	})
	return strings.Join(append(words, strings.ToLower(id[len(id)-6:])), "-")
}

// AddMember makes a user a member, or raises an existing member to the role. It
// never lowers a role, and reports whether anything changed.
func (tx *Tx) AddMember(ctx context.Context, accountID, userID string, role Role) (bool, error) {
	n, err := tx.count(ctx, `
		INSERT INTO members (account_id, user_id, role, created_at) VALUES ($1, $2, $3, $4)
		ON CONFLICT (account_id, user_id) DO UPDATE SET role = excluded.role
		WHERE members.role <> excluded.role AND members.role <> 'owner' AND excluded.role <> 'member'`,
		accountID, userID, role, tx.millis())
	if n == 1 {
		tx.announce(contract.MembershipsChanged, userID, tx.now())
	}
	return n == 1, err
}

// Memberships lists the workspaces of a user's accounts, oldest first.
func (r *Reader) Memberships(ctx context.Context, userID string) ([]contract.Membership, error) {
	return all(ctx, r, func(m *contract.Membership) []any {
		return []any{&m.WorkspaceID, &m.AccountID, &m.Name, &m.Slug, &m.Role, &m.Root}
	}, `
		SELECT w.id, w.account_id, w.name, w.slug, m.role, w.id = i.root_workspace_id
		FROM members m JOIN workspaces w ON w.account_id = m.account_id CROSS JOIN instance i
		WHERE m.user_id = $1 ORDER BY w.created_at, w.id`, userID)
}

// AccountOwnedOnlyBy names an account that would have no owner without the
// user, and that matters to others: it has other members, or is the root.
func (r *Reader) AccountOwnedOnlyBy(ctx context.Context, userID string) (string, error) {
	return one(ctx, r, scalar[string], `
		SELECT a.name FROM members m JOIN accounts a ON a.id = m.account_id WHERE m.user_id = $1 AND m.role = 'owner'
			AND NOT EXISTS (SELECT 1 FROM members o WHERE o.account_id = a.id AND o.user_id <> $1 AND o.role = 'owner')
			AND (a.id IN (SELECT root_account_id FROM instance) OR EXISTS (SELECT 1 FROM members o WHERE o.account_id = a.id AND o.user_id <> $1))
		LIMIT 1`, userID)
}

// Invite records an invitation, replacing an earlier one to the same address.
func (tx *Tx) Invite(ctx context.Context, accountID string, email emailaddr.Address, role Role, expires time.Time) error {
	return tx.exec(ctx, `
		INSERT INTO invitations (id, account_id, email, role, created_at, expires_at) VALUES ($1, $2, $3, $4, $5, $6)
		ON CONFLICT (account_id, email) DO UPDATE SET role = excluded.role, expires_at = excluded.expires_at`,
		ident.New(ident.Invitation), accountID, email, role, tx.millis(), instant(expires))
}

// Invited reports whether the address has a live invitation.
func (r *Reader) Invited(ctx context.Context, accountID string, email emailaddr.Address) (bool, error) {
	_, err := one(ctx, r, scalar[string], `SELECT id FROM invitations WHERE account_id = $1 AND email = $2 AND expires_at > $3`,
		accountID, email, r.millis())
	return Found(err)
}

// SpendInvitation removes a live invitation and returns its role.
func (tx *Tx) SpendInvitation(ctx context.Context, accountID string, email emailaddr.Address) (Role, error) {
	return one(ctx, &tx.Reader, scalar[Role],
		`DELETE FROM invitations WHERE account_id = $1 AND email = $2 AND expires_at > $3 RETURNING role`,
		accountID, email, tx.millis())
}
