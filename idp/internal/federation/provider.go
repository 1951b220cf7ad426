// Package federation signs people in through another identity provider: Google, Apple,
// Facebook, or a company's OpenID Connect provider. It imports store, directory, signin,
// throttle, voucher and mail.
package federation

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"
)

// Kind is the protocol that a provider speaks, and the amr value of a sign-in
// through it.
type Kind string

// The kinds.
const (
	Google   Kind = "google"
	Apple    Kind = "apple"
	Facebook Kind = "facebook"
	OIDC     Kind = "oidc"
)

// errRefused means that the provider's answer proves nothing, as opposed to
// there being no answer.
var errRefused = errors.New("the provider's answer was refused")

// Settings describe a provider.
type Settings struct {
	// ID is in its callback's URL.
	ID   string
	Kind Kind
	// Name is on its button.
	Name string
	// WorkspaceID is empty for the operator's providers.
	WorkspaceID string
	Issuer      string
	ClientID    string
	// Secret is the client secret or, for Apple, the .p8 key.
	Secret        string
	TeamID, KeyID string
	// Domains are the Google Workspace domains that may sign in; none means all.
	Domains      []string
	GraphVersion string
	// StandIn is a loopback server that plays the provider's hosts, or empty.
	StandIn string
}

// Provider is one that can be signed in through.
type Provider struct {
	Settings
	protocol protocol
}

// attempt is what ties a provider's answer to our request.
type attempt struct {
	Nonce    string `json:"n"`
	Verifier string `json:"v"`
	// Afresh asks the provider not to answer from its own session.
	Afresh bool `json:"-"`
}

// person is whom a provider vouches for.
type person struct {
	subject, email, name string
	emailVerified        bool
	// authTime is zero if the provider does not say.
	authTime time.Time
}

type protocol interface {
	authorizeURL(ctx context.Context, callback, state string, a attempt) (string, error)
	// identify redeems the callback's parameters.
	identify(ctx context.Context, callback string, answer url.Values, a attempt) (person, error)
}

// New checks the settings, with no I/O. The client carries every call to the provider.
func New(s Settings, client *http.Client) (*Provider, error) {
	client = bounded(client, s.StandIn)
	p := &Provider{Settings: s}
	var err error
	switch s.Kind {
	case Google:
		p.Name, p.Issuer, p.protocol = cmp.Or(s.Name, "Google"), googleIssuer, newGoogle(s, client)
	case Apple:
		p.Name, p.Issuer = cmp.Or(s.Name, "Apple"), appleIssuer
		p.protocol, err = newApple(s, client)
	case Facebook:
		p.Name, p.Issuer, p.protocol = cmp.Or(s.Name, "Facebook"), facebookIssuer, &facebook{s, client}
	case OIDC:
		p.Name, p.protocol = cmp.Or(s.Name, s.ID), &openID{Settings: s, client: client, issuers: []string{s.Issuer}}
	default:
		err = fmt.Errorf("%q is not a kind of provider; use google, apple, facebook, or oidc and a name", s.Kind)
	}
	return p, err
}
