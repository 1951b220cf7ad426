package manage

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/huudis/huudis/idp/internal/access"
	"github.com/huudis/huudis/idp/internal/store"
	"github.com/huudis/huudis/idp/internal/throttle"
	"github.com/huudis/huudis/internal/emailaddr"
)

// Members lists those of the actor's account.
func (s *Service) Members(ctx context.Context, a *access.Actor) ([]store.Member, error) {
	db, err := a.Read(ctx, ListMembers)
	if err != nil {
		return nil, err
	}
	return db.Members(ctx, a.Workspace.AccountID)
}

// Member returns one of them.
func (s *Service) Member(ctx context.Context, a *access.Actor, id string) (store.Member, error) {
	db, err := a.Read(ctx, GetMember.On(id))
	if err != nil {
		return store.Member{}, err
	}
	return db.Member(ctx, a.Workspace.AccountID, id)
}

// SetRole changes a member's role.
func (s *Service) SetRole(ctx context.Context, a *access.Actor, id string, role store.Role) (m store.Member, err error) {
	err = a.Change(ctx, UpdateMember.On(id), func(ctx context.Context, c *access.Change) error {
		if m, err = c.Member(ctx, a.Workspace.AccountID, id); err != nil {
			return err
		}
		if err := cmp.Or(c.MustRank(ctx, m.Role), c.MustRank(ctx, role)); err != nil {
			return err
		}
		if role != store.RoleOwner {
			err = keepAnOwner(ctx, c, a.Workspace.AccountID, id)
		}
		if err == nil && access.Outranks(m.Role, role) {
			err = c.DropInvitationsBy(ctx, id, a.Workspace.AccountID)
		}
		m.Role = role
		if err == nil {
			err = c.SetRole(ctx, a.Workspace.AccountID, id, role)
		}
		if err != nil {
			return err
		}
		return c.Record(ctx, store.RoleChanged, store.Metadata{UserID: id, Role: role})
	})
	return m, err
}

// RemoveMember takes someone out of the account. Anyone but the last owner may leave.
func (s *Service) RemoveMember(ctx context.Context, a *access.Actor, id string) error {
	action := RemoveMember(a, id)
	return a.Change(ctx, action, func(ctx context.Context, c *access.Change) error {
		m, err := c.Member(ctx, a.Workspace.AccountID, id)
		if err == nil && !action.Own {
			err = c.MustRank(ctx, m.Role)
		}
		if err == nil {
			err = keepAnOwner(ctx, c, a.Workspace.AccountID, id)
		}
		if err == nil {
			err = c.RemoveMember(ctx, a.Workspace.AccountID, id)
		}
		if err != nil {
			return err
		}
		return c.Record(ctx, store.MemberRemoved, store.Metadata{UserID: id, Email: m.Email})
	})
}

// keepAnOwner refuses to let a user stop being an owner if no other is who
// can sign in.
func keepAnOwner(ctx context.Context, c *access.Change, accountID, userID string) error {
	members, err := c.Members(ctx, accountID)
	owners := slices.DeleteFunc(members, func(m store.Member) bool { return m.Role != store.RoleOwner || m.Disabled && m.ID != userID })
	if err == nil && len(owners) == 1 && owners[0].ID == userID {
		return Conflict("the last owner cannot leave or be demoted; make someone else an owner first")
	}
	return err
}

// Invitations lists the account's open ones.
func (s *Service) Invitations(ctx context.Context, a *access.Actor) ([]store.Invitation, error) {
	db, err := a.Read(ctx, ListInvitations)
	if err != nil {
		return nil, err
	}
	return db.InvitationsOf(ctx, a.Workspace.AccountID)
}

// Invite mails an invitation. The answer is the same whether or not the address
// has a user, and nobody becomes a member without accepting.
func (s *Service) Invite(ctx context.Context, a *access.Actor, rawEmail string, role store.Role) (i store.Invitation, err error) {
	if _, err := a.Read(ctx, CreateInvitation); err != nil { // so that only those who may invite use up an address's mail
		return i, err
	}
	i = store.Invitation{AccountID: a.Workspace.AccountID, Role: role, InvitedBy: a.ID}
	if i.Email, err = emailaddr.Parse(rawEmail); err != nil {
		return i, invalid("email", "%w", err)
	}
	if err := s.Limiter.Take(ctx, throttle.Invitations(i.Email, i.AccountID), throttle.MailsFrom(a.Peer.IP)); err != nil {
		return i, err
	}
	err = a.Change(ctx, CreateInvitation, func(ctx context.Context, c *access.Change) error {
		members, err := c.Members(ctx, i.AccountID)
		if err != nil {
			return err
		}
		open, err := c.InvitationsOf(ctx, i.AccountID)
		if err := cmp.Or(err, c.MustRank(ctx, role)); err != nil {
			return err
		}
		if slices.ContainsFunc(members, func(m store.Member) bool { return m.Email == i.Email }) {
			return Conflict(string(i.Email) + " is a member already")
		}
		if len(open) >= maxRows {
			return Conflict(fmt.Sprintf("an account has at most %d open invitations", maxRows))
		}
		if err := s.Directory.SendInvitation(ctx, c.Tx, &i); err != nil {
			return err
		}
		return c.Record(ctx, store.MemberInvited, store.Metadata{ResourceID: i.ID, Email: i.Email, Role: role})
	})
	return i, err
}

// WithdrawInvitation voids one of the account's.
func (s *Service) WithdrawInvitation(ctx context.Context, a *access.Actor, id string) error {
	return a.Change(ctx, DeleteInvitation.On(id), func(ctx context.Context, c *access.Change) error {
		open, err := c.InvitationsOf(ctx, a.Workspace.AccountID)
		at := slices.IndexFunc(open, func(i store.Invitation) bool { return i.ID == id })
		if at < 0 {
			return cmp.Or(err, store.ErrNotFound)
		}
		if err := c.SpendInvitation(ctx, open[at]); err != nil {
			return err
		}
		return c.Record(ctx, store.InvitationWithdrawn, store.Metadata{Email: open[at].Email})
	})
}
