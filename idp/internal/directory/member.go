package directory

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/huudis/huudis/idp/internal/mail"
	"github.com/huudis/huudis/idp/internal/store"
	"github.com/huudis/huudis/internal/emailaddr"
)

const invitationTTL = 7 * 24 * time.Hour

// InviteToRoot invites an address to the root account, at the operator's
// command. An existing user joins at once, which it reports.
func (d *Directory) InviteToRoot(ctx context.Context, rawEmail string, role store.Role) (joined bool, err error) {
	email, err := emailaddr.Parse(rawEmail)
	if err != nil {
		return false, err
	}
	if role != store.RoleMember && role != store.RoleAdmin && role != store.RoleOwner {
		return false, fmt.Errorf("%q is not a role; use member, admin or owner", role)
	}
	err = d.Store.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
		user, err := tx.UserByEmail(ctx, email)
		if joined, err = store.Found(err); err != nil {
			return err
		}
		if joined {
			return joinRoot(ctx, tx, user, role)
		}
		if d.Mode == Closed {
			return errors.New("sign-up is closed, so the invitation could not be accepted; set signup invite, or use add-user")
		}
		return d.invite(ctx, tx, email, role)
	})
	return joined, err
}

func (d *Directory) invite(ctx context.Context, tx *store.Tx, email emailaddr.Address, role store.Role) error {
	instance, err := tx.Instance(ctx)
	if err != nil {
		return err
	}
	if err := tx.Invite(ctx, instance.RootAccountID, email, role, tx.Now().Add(invitationTTL)); err != nil {
		return err
	}
	if err := tx.Audit(ctx, store.Event{Type: store.MemberInvited, Metadata: store.Metadata{Email: email, Role: role}}); err != nil {
		return err
	}
	return d.Mailer.SendLink(ctx, tx, store.Link{Purpose: store.LinkVerify}, invitationTTL, mail.Message{
		To:      email,
		Subject: "You are invited to " + d.Mailer.Brand,
		Intro:   "You are invited to " + d.Mailer.Brand + ". Open this link to choose a password and sign in.",
		Action:  "Accept the invitation",
		Outro:   "The link works once, within 7 days. If you did not expect it, ignore this message.",
	})
}

func acceptInvitation(ctx context.Context, tx *store.Tx, user store.User) error {
	instance, err := tx.Instance(ctx)
	if err != nil {
		return err
	}
	role, err := tx.SpendInvitation(ctx, instance.RootAccountID, user.Email)
	if invited, err := store.Found(err); !invited {
		return err
	}
	return joinRoot(ctx, tx, user, role)
}

// EnsureOwner honours the owner option for a user who signed up before it was
// set.
func (d *Directory) EnsureOwner(ctx context.Context) error {
	if d.Owner == "" {
		return nil
	}
	return d.Store.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
		user, err := tx.UserByEmail(ctx, d.Owner)
		if found, err := store.Found(err); !found || !user.Active() {
			return err
		}
		return d.grantOwner(ctx, tx, user)
	})
}

// grantOwner works once for an address, so that whoever holds it later does
// not inherit the instance.
func (d *Directory) grantOwner(ctx context.Context, tx *store.Tx, user store.User) error {
	if user.Email != d.Owner {
		return nil
	}
	if first, err := tx.SpendOwnerGrant(ctx, user.Email); !first {
		return err
	}
	return joinRoot(ctx, tx, user, store.RoleOwner)
}

func joinRoot(ctx context.Context, tx *store.Tx, user store.User, role store.Role) error {
	instance, err := tx.Instance(ctx)
	if err != nil {
		return err
	}
	if changed, err := tx.AddMember(ctx, instance.RootAccountID, user.ID, role); !changed {
		return err
	}
	return tx.Audit(ctx, store.Event{
		Type:     store.MemberAdded,
		Metadata: store.Metadata{UserID: user.ID, Email: user.Email, AccountID: instance.RootAccountID, Role: role},
	})
}
