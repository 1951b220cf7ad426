package directory

import (
	"bytes"
	"context"
	"errors"

	"github.com/huudis/huudis/idp/internal/store"
	"github.com/huudis/huudis/internal/ident"
)

var (
	// ErrLink means that a link cannot be used.
	ErrLink = errors.New("the link has expired or was already used")
	// ErrNotAdmitted means that the mode no longer lets the address in.
	ErrNotAdmitted = errors.New("this address may not sign up here; ask the operator for an invitation")
)

// Verification is a live link, as one browser sees it.
type Verification struct {
	store.Link
	// Name is what was typed at sign-up.
	Name string
	// passwordHash is set only if this browser typed it. A link proves the
	// address, not who filled in the form: that may have been someone who
	// wants the owner to confirm a password of theirs.
	passwordHash string
}

// NeedsPassword reports whether the holder of the link has to choose one.
func (v Verification) NeedsPassword() bool { return v.passwordHash == "" }

// Inspect reads a link without spending it, or returns ErrLink.
func (d *Directory) Inspect(ctx context.Context, token string, visitor Visitor) (Verification, error) {
	link, err := d.Store.Link(ctx, store.LinkVerify, ident.Hash(token))
	if errors.Is(err, store.ErrNotFound) {
		err = ErrLink
	}
	if err != nil {
		return Verification{}, err
	}
	attempts, err := d.Store.SignUps(ctx, link.Email)
	v := Verification{Link: link}
	for i, attempt := range attempts {
		if visitor.Browser != "" && bytes.Equal(attempt.BrowserHash, ident.Hash(visitor.Browser)) {
			v.Name, v.passwordHash = attempt.Name, attempt.PasswordHash
			break
		}
		if i == 0 {
			v.Name = attempt.Name
		}
	}
	return v, err
}

// Verify spends the link and makes the user. The name and password count only
// if the verification needs a password.
func (d *Directory) Verify(ctx context.Context, v Verification, name, password string, visitor Visitor) (store.User, error) {
	user := store.User{Email: v.Email, EmailVerified: true, Name: v.Name, PasswordHash: v.passwordHash}
	if v.NeedsPassword() {
		var err error
		if user, err = (Details{Email: string(v.Email), Name: name, Password: password}).check(); err != nil {
			return user, err
		}
		if user.PasswordHash, err = d.Passwords.Hash(ctx, password); err != nil {
			return user, err
		}
	}
	err := d.Store.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
		if err := tx.SpendLink(ctx, v.Link); err != nil {
			return err
		}
		admitted, err := d.admits(ctx, &tx.Reader, user.Email)
		if err != nil {
			return err
		}
		if !admitted {
			return ErrNotAdmitted
		}
		return d.create(ctx, tx, &user, visitor.Peer)
	})
	if errors.Is(err, store.ErrNotFound) || errors.Is(err, store.ErrConflict) {
		err = ErrLink
	}
	return user, err
}
