package oidc

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/huudis/huudis/idp/internal/browser"
	"github.com/huudis/huudis/idp/internal/client"
	"github.com/huudis/huudis/idp/internal/grant"
	"github.com/huudis/huudis/idp/internal/machine"
	"github.com/huudis/huudis/idp/internal/store"
	"github.com/huudis/huudis/internal/contract"
	"github.com/huudis/huudis/internal/ident"
	"github.com/huudis/huudis/internal/params"
)

const (
	deviceGrantType = "urn:ietf:params:oauth:grant-type:device_code"
	keyGrantType    = "client_credentials"
	invalidClient   = "invalid_client"
)

// call is a request from a client. Its caller has one once asClient has run.
type call struct {
	w      http.ResponseWriter
	r      *http.Request
	caller grant.Caller
	params url.Values
}

// required returns a parameter that must be there.
func (c call) required(name string) (string, error) {
	if value := c.params.Get(name); value != "" {
		return value, nil
	}
	return "", grant.InvalidRequest(name + " is missing")
}

func (e *Endpoints) forClient(serve func(call) error) endpoint {
	return withParams(func(c call) error { return e.asClient(c, serve) })
}

func withParams(serve func(call) error) endpoint {
	return func(w http.ResponseWriter, r *http.Request) error {
		p, err := readBody(r)
		if err != nil {
			return err
		}
		if err := noneRepeated(p); err != nil {
			return err
		}
		return serve(call{w, r, grant.Caller{Peer: params.Peer(r, r.RemoteAddr)}, p})
	}
}

func (e *Endpoints) asClient(c call, serve func(call) error) (err error) {
	if c.caller.Client, err = e.authenticateClient(c.r, c.params); err != nil {
		return err
	}
	return serve(c)
}

func readBody(r *http.Request) (url.Values, error) {
	p, err := params.Body(r)
	if err != nil && !errors.Is(err, params.ErrTooLarge) {
		return nil, grant.InvalidRequest(err.Error())
	}
	return p, err
}

// credentials follows RFC 6749 section 2.3.1. raw is the secret as it was sent.
func credentials(r *http.Request, p url.Values) (id, secret, raw string, err error) {
	id, secret = p.Get("client_id"), p.Get("client_secret")
	user, password, ok := r.BasicAuth()
	if !ok {
		return id, secret, secret, nil
	}
	// Both parts should be form-encoded, but some libraries send them as they are.
	basicID, _ := url.QueryUnescape(user)
	decoded, err := url.QueryUnescape(password)
	if err != nil {
		decoded = password
	}
	if cmp.Or(id, basicID) != basicID || secret != "" && secret != decoded && secret != password {
		return "", "", "", grant.InvalidRequest("the Authorization header and the body hold different credentials; send one")
	}
	return basicID, decoded, password, nil
}

func (e *Endpoints) authenticateClient(r *http.Request, p url.Values) (*client.Client, error) {
	id, secret, raw, err := credentials(r, p)
	if err != nil {
		return nil, err
	}
	c, err := e.Grants.Clients.Find(r.Context(), id)
	found, err := store.Found(err)
	if err != nil {
		return nil, err
	}
	if !found || !c.Authenticates(secret) && !c.Authenticates(raw) {
		return nil, &grant.Error{Code: invalidClient, Description: "the client is unknown or its secret is wrong; a public client sends no secret"}
	}
	return c, nil
}

func (e *Endpoints) token(c call) error {
	answer := func(issued grant.Issued, err error) error {
		if err == nil {
			c.w.Header().Set("Pragma", "no-cache")
			writeJSON(c.w, http.StatusOK, issued)
		}
		return err
	}
	if c.params.Get("grant_type") == keyGrantType {
		return answer(e.exchangeKey(c))
	}
	return e.asClient(c, func(c call) error { return answer(e.issue(c)) })
}

// exchangeKey takes an access key's id and secret as a client's.
func (e *Endpoints) exchangeKey(c call) (grant.Issued, error) {
	id, secret, _, err := credentials(c.r, c.params)
	if err != nil {
		return grant.Issued{}, err
	}
	if !ident.Is(ident.AccessKey, id) {
		return grant.Issued{}, e.asClient(c, func(call) error {
			return &grant.Error{Code: "unauthorized_client", Description: keyGrantType + " takes an access key's id and secret, not a client's"}
		})
	}
	issued, err := e.Machines.Exchange(c.r.Context(), id, secret, c.params.Get("audience"), c.caller.Peer)
	switch {
	case errors.Is(err, machine.ErrKey):
		err = &grant.Error{Code: invalidClient, Description: err.Error()}
	case errors.Is(err, machine.ErrAudience):
		err = &grant.Error{Code: "invalid_target", Description: err.Error()}
	}
	return grant.Issued{AccessToken: issued.AccessToken, TokenType: issued.TokenType, ExpiresIn: issued.ExpiresIn, Scope: issued.Scope}, err
}

func (e *Endpoints) issue(c call) (grant.Issued, error) {
	ctx := c.r.Context()
	switch c.params.Get("grant_type") {
	case client.GrantCode:
		code, err := c.required("code")
		if err != nil {
			return grant.Issued{}, err
		}
		return e.Grants.Redeem(ctx, c.caller, contract.Redemption{
			Code: code, RedirectURI: c.params.Get("redirect_uri"), Verifier: c.params.Get("code_verifier"),
		})
	case client.GrantRefresh:
		refreshToken, err := c.required("refresh_token")
		if err != nil {
			return grant.Issued{}, err
		}
		return e.Grants.Refresh(ctx, c.caller, refreshToken, strings.Fields(c.params.Get("scope")))
	case deviceGrantType:
		code, err := c.required("device_code")
		if err != nil {
			return grant.Issued{}, err
		}
		// x/oauth2 tries Basic even with no secret, and after any error, also
		// authorization_pending, sends the request again without it.
		_, _, basic := c.r.BasicAuth()
		return e.Grants.PollDevice(ctx, c.caller, code, basic && c.caller.Public())
	case "":
		return grant.Issued{}, grant.InvalidRequest("grant_type is missing")
	}
	return grant.Issued{}, &grant.Error{
		Code: "unsupported_grant_type", Description: "grant_type is authorization_code, refresh_token, client_credentials or " + deviceGrantType,
	}
}

type deviceAnswer struct {
	DeviceCode              string         `json:"device_code"`
	UserCode                grant.UserCode `json:"user_code"`
	VerificationURI         string         `json:"verification_uri"`
	VerificationURIComplete string         `json:"verification_uri_complete"`
	ExpiresIn               int            `json:"expires_in"`
	Interval                int            `json:"interval"`
}

func (e *Endpoints) deviceAuthorization(c call) error {
	secret, code, err := e.Grants.StartDevice(c.r.Context(), c.caller, strings.Fields(c.params.Get("scope")))
	if err != nil {
		return err
	}
	uri := e.Origin.String() + "/device"
	writeJSON(c.w, http.StatusOK, deviceAnswer{
		DeviceCode: secret, UserCode: code, VerificationURI: uri, VerificationURIComplete: browser.WithQuery(uri, "user_code", string(code)),
		ExpiresIn: grant.DeviceTTL, Interval: grant.PollInterval,
	})
	return nil
}

func (e *Endpoints) revoke(c call) error {
	token, err := c.required("token")
	if err != nil {
		return err
	}
	return e.Grants.Revoke(c.r.Context(), c.caller, token)
}

func (e *Endpoints) introspect(c call) error {
	if c.caller.Public() {
		return &grant.Error{Code: invalidClient, Description: "introspection is for clients with a secret"}
	}
	token, err := c.required("token")
	if err != nil {
		return err
	}
	answer, err := e.Grants.Introspect(c.r.Context(), c.caller, token)
	if err == nil {
		writeJSON(c.w, http.StatusOK, answer)
	}
	return err
}
