// Package directory makes users: by sign-up, by invitation, and at the operator's
// command. It imports store, password, throttle, mail and userfile.
package directory

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/huudis/huudis/idp/internal/mail"
	"github.com/huudis/huudis/idp/internal/password"
	"github.com/huudis/huudis/idp/internal/store"
	"github.com/huudis/huudis/idp/internal/throttle"
	"github.com/huudis/huudis/internal/contract"
	"github.com/huudis/huudis/internal/emailaddr"
	"github.com/huudis/huudis/internal/ident"
)

// MaxNameLength is the longest name, in characters.
const MaxNameLength = 120

// Mode says who may sign up. The owner always may.
type Mode string

// The modes.
const (
	Open   Mode = "open"
	Invite Mode = "invite"
	Closed Mode = "closed"
)

// FieldError is a mistake in one field of a form.
type FieldError struct {
	Field string
	Err   error
}

func (e *FieldError) Error() string { return e.Err.Error() }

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
		return store.User{}, &FieldError{"email", err}
	}
	name, err := CleanName(d.Name)
	if err != nil {
		return store.User{}, &FieldError{"name", err}
	}
	if err := password.Check(d.Password, string(email)); err != nil {
		return store.User{}, &FieldError{"password", err}
	}
	return store.User{Email: email, EmailVerified: true, Name: name}, nil
}

// CleanName makes a name one line, with single spaces, and drops the marks
// that would reorder the text around it.
func CleanName(raw string) (string, error) {
	if !utf8.ValidString(raw) {
		return "", errors.New("the name is not UTF-8 text")
	}
	name := strings.Join(strings.FieldsFunc(raw, func(r rune) bool {
		return r == ' ' || unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp, unicode.Bidi_Control)
	}), " ")
	if utf8.RuneCountInString(name) > MaxNameLength {
		return "", fmt.Errorf("a name has at most %d characters", MaxNameLength)
	}
	return name, nil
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
	return fmt.Sprintf("%.*s", MaxNameLength, local)
}
