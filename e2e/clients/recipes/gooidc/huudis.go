// Package gooidc signs users in with go-oidc and x/oauth2.
package gooidc

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/url"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
)

// Client is one app. A public one has an empty secret.
type Client struct {
	*oidc.Provider
	oauth2.Config
}

// New reads the provider's configuration.
func New(ctx context.Context, issuer, id, secret, redirectURI string) (*Client, error) {
	provider, err := oidc.NewProvider(ctx, issuer)
	if err != nil {
		return nil, err
	}
	endpoint := provider.Endpoint()
	endpoint.AuthStyle = oauth2.AuthStyleInParams // or a failed request is sent twice
	return &Client{provider, oauth2.Config{
		ClientID: id, ClientSecret: secret, RedirectURL: redirectURI, Endpoint: endpoint,
		Scopes: []string{oidc.ScopeOpenID, "profile", "email"},
	}}, nil
}

// Attempt is kept in the browser's session from Start to Finish.
type Attempt struct{ State, Nonce, Verifier string }

// Start returns where to send the browser.
func (c *Client) Start() (string, Attempt) {
	a := Attempt{rand.Text(), rand.Text(), oauth2.GenerateVerifier()}
	return c.AuthCodeURL(a.State, oidc.Nonce(a.Nonce), oauth2.S256ChallengeOption(a.Verifier)), a
}

// Finish takes the query of the callback.
func (c *Client) Finish(ctx context.Context, a Attempt, query url.Values) (*oauth2.Token, *oidc.IDToken, error) {
	if a.State == "" || query.Get("state") != a.State || query.Has("error") {
		return nil, nil, fmt.Errorf("sign-in failed or began elsewhere: %q", query.Get("error"))
	}
	token, err := c.Exchange(ctx, query.Get("code"), oauth2.VerifierOption(a.Verifier))
	if err != nil {
		return nil, nil, err
	}
	raw, _ := token.Extra("id_token").(string)
	id, err := c.Verifier(&oidc.Config{ClientID: c.ClientID}).Verify(ctx, raw)
	if err == nil && id.Nonce != a.Nonce {
		return nil, nil, errors.New("the ID token belongs to another sign-in")
	}
	return token, id, err
}
