// Package social signs people in through outside providers: Google, Apple,
// Facebook and any OpenID Connect provider. It imports store, directory, signin
// and voucher.
package social

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/huudis/huudis/idp/internal/store"
	"github.com/huudis/huudis/internal/ident"
	"github.com/huudis/huudis/internal/seal"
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

// Registry finds providers.
type Registry struct {
	Store *store.Store
	// Declared are the operator's, in the order of their buttons.
	Declared []*Provider
	Secrets  *seal.Box
	// Egress is the guarded client, for the providers that workspaces bring.
	Egress *http.Client
}

// Find returns store.ErrNotFound for a provider that is unknown or switched off.
func (r *Registry) Find(ctx context.Context, id string) (*Provider, error) {
	if i := slices.IndexFunc(r.Declared, func(p *Provider) bool { return p.ID == id }); i >= 0 {
		return r.Declared[i], nil
	}
	if !ident.Is(ident.Provider, id) {
		return nil, store.ErrNotFound
	}
	row, err := store.Providers.Anywhere(ctx, &r.Store.Reader, id)
	if err != nil {
		return nil, err
	}
	if !row.Enabled {
		return nil, store.ErrNotFound
	}
	return r.open(row)
}

func (r *Registry) open(row store.Provider) (*Provider, error) {
	secret, err := r.Secrets.Open(row.SealedSecret, row.ID)
	if err != nil {
		return nil, fmt.Errorf("the secret of %s: %w", row.ID, err)
	}
	return New(Settings{
		ID: row.ID, Kind: Kind(row.Kind), Name: row.Name, WorkspaceID: row.WorkspaceID, Issuer: row.Issuer,
		ClientID: row.ClientID, Secret: string(secret), TeamID: row.TeamID, KeyID: row.KeyID,
	}, r.Egress)
}

// For lists the providers to offer a workspace's clients: its own, then the
// operator's. With no workspace it lists the operator's.
func (r *Registry) For(ctx context.Context, workspaceID string) ([]*Provider, error) {
	if workspaceID == "" {
		return r.Declared, nil
	}
	rows, err := store.Providers.List(ctx, &r.Store.Reader, workspaceID)
	if err != nil {
		return nil, err
	}
	var own []*Provider
	for _, row := range rows {
		if !row.Enabled {
			continue
		}
		p, err := r.open(row)
		if err != nil {
			return nil, err
		}
		own = append(own, p)
	}
	// A workspace's own Google stands in place of the operator's.
	return append(own, slices.DeleteFunc(slices.Clone(r.Declared), func(p *Provider) bool {
		return p.Kind != OIDC && slices.ContainsFunc(own, func(o *Provider) bool { return o.Kind == p.Kind })
	})...), nil
}

// Hinted finds the provider that an idp_hint names, by id or kind, or nil.
func Hinted(offered []*Provider, hint string) *Provider {
	for _, p := range offered {
		if strings.EqualFold(p.ID, hint) || p.Kind != OIDC && strings.EqualFold(string(p.Kind), hint) {
			return p
		}
	}
	return nil
}

// Serves reports whether an identity is of one of the operator's providers as
// they are now.
func (r *Registry) Serves(i store.Identity) bool {
	return slices.ContainsFunc(r.Declared, func(p *Provider) bool { return p.ID == i.ProviderID && p.Issuer == i.Issuer })
}
