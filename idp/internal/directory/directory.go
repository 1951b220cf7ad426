// Package directory makes users: by sign-up, by invitation, and at the operator's
// command. It imports store, password, throttle, mail and userfile.
package directory

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/huudis/huudis/idp/internal/mail"
	"github.com/huudis/huudis/idp/internal/password"
	"github.com/huudis/huudis/idp/internal/store"
	"github.com/huudis/huudis/idp/internal/throttle"
	"github.com/huudis/huudis/idp/internal/validate"
	"github.com/huudis/huudis/internal/contract"
	"github.com/huudis/huudis/internal/emailaddr"
	"github.com/huudis/huudis/internal/ident"
)

// Mode says who may sign up. The owner always may.
type Mode string

// The modes.
const (
	Open   Mode = "open"
	Invite Mode = "invite"
	Closed Mode = "closed"
)

// Directory is the service.
type Directory struct {
	Store     *store.Store
	Passwords *password.Pool
	Limiter   *throttle.Limiter
	Mailer    *mail.Mailer
	Mode      Mode
	// Owner is empty if the configuration names none.
	Owner emailaddr.Address
}

// Details is what someone typed for a new user.
type Details struct {
	Email, Name, Password string
}

// check returns the user to be, with the password not yet hashed.
func (d Details) check() (store.User, error) {
	email, err := emailaddr.Parse(d.Email)
	if err != nil {
		return store.User{}, &validate.FieldError{Field: "email", Err: err}
	}
	name, err := validate.CleanName(d.Name)
	if err != nil {
		return store.User{}, &validate.FieldError{Field: "name", Err: err}
	}
	if err := password.Check(d.Password, string(email)); err != nil {
		return store.User{}, &validate.FieldError{Field: "password", Err: err}
	}
	return store.User{Email: email, EmailVerified: true, Name: name}, nil
}

// AddUser makes a verified user at the operator's command, in any mode.
func (d *Directory) AddUser(ctx context.Context, details Details, owner bool) (store.User, error) {
	user, err := details.check()
	if err != nil {
		return user, err
	}
	if user.PasswordHash, err = d.Passwords.Hash(ctx, details.Password); err != nil {
		return user, err
	}
	err = d.Store.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
		if err := d.create(ctx, tx, &user, contract.Peer{}); err != nil || !owner {
			return err
		}
		return joinRoot(ctx, tx, user, store.RoleOwner)
	})
	if errors.Is(err, store.ErrConflict) {
		err = fmt.Errorf("a user with the address %s already exists; nothing was changed", user.Email)
	}
	return user, err
}

// create makes a user with an account of their own.
func (d *Directory) create(ctx context.Context, tx *store.Tx, user *store.User, peer contract.Peer) error {
	home, err := tx.CreateAccount(ctx, accountName(*user))
	if err != nil {
		return err
	}
	user.ID, user.AccountID = ident.New(ident.User), home.AccountID
	if err := tx.CreateUser(ctx, *user); err != nil {
		return err
	}
	if _, err := tx.AddMember(ctx, home.AccountID, user.ID, store.RoleOwner); err != nil {
		return err
	}
	if err := tx.DropSignUps(ctx, user.Email); err != nil {
		return err
	}
	about := store.Metadata{UserID: user.ID, Email: user.Email, AccountID: home.AccountID}
	for _, event := range []store.Event{
		{Type: store.UserCreated, Peer: peer, Metadata: about},
		{Type: store.AccountCreated, Peer: peer, Metadata: about},
		{Type: store.AccountCreated, Peer: peer, Metadata: about, WorkspaceID: home.ID},
	} {
		if err := tx.Audit(ctx, event); err != nil {
			return err
		}
	}
	if !user.EmailVerified {
		return nil
	}
	// Only here does an invitation to the root account need no answer: it is what let the user in.
	if err := accept(ctx, tx, *user, toRoot); err != nil {
		return err
	}
	return d.GrantOwner(ctx, tx, *user)
}

func accountName(user store.User) string {
	if user.Name != "" {
		return user.Name
	}
	local, _, _ := strings.Cut(string(cmp.Or(user.Email, user.AssertedEmail, "Personal")), "@")
	return fmt.Sprintf("%.*s", validate.MaxNameLength, local)
}
