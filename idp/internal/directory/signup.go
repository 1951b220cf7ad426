package directory

import (
	"context"
	"net/url"
	"time"

	"github.com/huudis/huudis/idp/internal/mail"
	"github.com/huudis/huudis/idp/internal/store"
	"github.com/huudis/huudis/idp/internal/throttle"
	"github.com/huudis/huudis/internal/contract"
	"github.com/huudis/huudis/internal/emailaddr"
	"github.com/huudis/huudis/internal/ident"
)

const (
	verificationTTL = 24 * time.Hour
	// SignUpTTL outlasts the link, so that an expired one can be sent again.
	SignUpTTL = 7 * 24 * time.Hour
)

// Visitor is the browser behind a sign-up.
type Visitor struct {
	Peer contract.Peer
	// Browser is the secret in its sign-up cookie, or empty.
	Browser string
	// ReturnTo is where on the provider it was going.
	ReturnTo string
}

// AcceptsSignUps reports whether anybody at all may sign up.
func (d *Directory) AcceptsSignUps(ctx context.Context) (bool, error) {
	if d.Mode != Closed || d.Owner == "" {
		return d.Mode != Closed, nil
	}
	granted, err := d.Store.OwnerGranted(ctx, d.Owner)
	return !granted, err
}

// admits reports whether the address may become a user.
func (d *Directory) admits(ctx context.Context, db *store.Reader, email emailaddr.Address) (bool, error) {
	if d.Mode == Open || email == d.Owner {
		return true, nil
	}
	if d.Mode == Closed {
		return false, nil
	}
	return invited(ctx, db, email)
}

func invited(ctx context.Context, db *store.Reader, email emailaddr.Address) (bool, error) {
	instance, err := db.Instance(ctx)
	if err != nil {
		return false, err
	}
	return db.Invited(ctx, instance.RootAccountID, email)
}

// SignUp notes what was typed and mails a link. No user exists until the link
// is followed. The result is the same for a new, a taken and an uninvited
// address; only the mailbox learns which it was.
func (d *Directory) SignUp(ctx context.Context, details Details, v Visitor) error {
	user, err := details.check()
	if err != nil {
		return err
	}
	if err := d.Limiter.Take(ctx, throttle.Mails(user.Email), throttle.MailsFrom(v.Peer.IP)); err != nil {
		return err
	}
	hash, err := d.Passwords.Hash(ctx, details.Password)
	if err != nil {
		return err
	}
	return d.Store.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
		err := tx.SaveSignUp(ctx, store.SignUp{
			Email: user.Email, BrowserHash: ident.Hash(v.Browser), Name: user.Name, PasswordHash: hash,
			ExpiresAt: tx.Now().Add(SignUpTTL),
		})
		if err != nil {
			return err
		}
		return d.answerSignUp(ctx, tx, user.Email, v)
	})
}

// Resend mails a new link if the address has a sign-up or an invitation, and
// does not say whether it has.
func (d *Directory) Resend(ctx context.Context, rawEmail string, v Visitor) error {
	email, err := emailaddr.Parse(rawEmail)
	if err != nil {
		return &FieldError{"email", err}
	}
	if err := d.Limiter.Take(ctx, throttle.Mails(email), throttle.MailsFrom(v.Peer.IP)); err != nil {
		return err
	}
	return d.Store.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
		attempts, err := tx.SignUps(ctx, email)
		if err != nil {
			return err
		}
		isInvited, err := invited(ctx, &tx.Reader, email)
		if err != nil {
			return err
		}
		if len(attempts) == 0 && !isInvited {
			return auditSignUp(ctx, tx, email, v, store.Denied)
		}
		return d.answerSignUp(ctx, tx, email, v)
	})
}

func (d *Directory) answerSignUp(ctx context.Context, tx *store.Tx, email emailaddr.Address, v Visitor) error {
	_, err := tx.UserByEmail(ctx, email)
	taken, err := store.Found(err)
	if err != nil {
		return err
	}
	admitted, err := d.admits(ctx, &tx.Reader, email)
	if err != nil {
		return err
	}
	outcome := store.Denied
	switch {
	case taken:
		err = d.Mailer.Enqueue(ctx, tx, mail.Message{
			To:      email,
			Subject: "You already have an account at " + d.Mailer.Brand,
			Intro:   "Someone asked to sign up at " + d.Mailer.Brand + " with this address, which already has an account.",
			Action:  "Sign in",
			Link:    d.Issuer + "/login",
			Outro:   "Nothing has changed. If it was not you, ignore this message.",
		})
	case admitted:
		outcome = store.Success
		err = d.sendLink(ctx, tx, v.ReturnTo, verificationTTL, mail.Message{
			To:      email,
			Subject: "Verify your email for " + d.Mailer.Brand,
			Intro:   "Open this link to verify your email address and finish signing up at " + d.Mailer.Brand + ".",
			Action:  "Verify my email",
			Outro:   "The link works once, within 24 hours. If you did not sign up, ignore this message.",
		})
	}
	if err != nil {
		return err
	}
	return auditSignUp(ctx, tx, email, v, outcome)
}

func auditSignUp(ctx context.Context, tx *store.Tx, email emailaddr.Address, v Visitor, outcome store.Outcome) error {
	return tx.Audit(ctx, store.Event{Type: store.SignUpStarted, Outcome: outcome, Peer: v.Peer, Metadata: store.Metadata{Email: email}})
}

func (d *Directory) sendLink(ctx context.Context, tx *store.Tx, returnTo string, ttl time.Duration, m mail.Message) error {
	token := ident.Secret(ident.LinkToken)
	err := tx.CreateLink(ctx, store.Link{
		TokenHash: ident.Hash(token), Purpose: store.LinkVerify, Email: m.To, ReturnTo: returnTo, ExpiresAt: tx.Now().Add(ttl),
	})
	if err != nil {
		return err
	}
	m.Link = d.Issuer + "/verify-email?" + url.Values{"token": {token}}.Encode()
	return d.Mailer.Enqueue(ctx, tx, m)
}
