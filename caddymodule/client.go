package caddymodule

import "github.com/caddyserver/caddy/v2"

// Client is an OIDC client. It belongs to the root workspace and is first-party.
type Client struct {
	// The client_id. Required.
	ID string `json:"id,omitempty"`

	// What pages call the client. Default: its id.
	Name string `json:"name,omitempty"`

	// The client's secret. Without one it is a public client.
	Secret string `json:"secret,omitempty"`

	// Where codes may be sent. They match exactly, but for the port of a public
	// client's loopback URI.
	RedirectURIs []string `json:"redirect_uris,omitempty"`

	// Any of authorization_code, refresh_token and device_code.
	// Default: the first two.
	Grants []string `json:"grants,omitempty"`

	// The scopes that it may be given. Default: openid, profile and email.
	Scopes []string `json:"scopes,omitempty"`

	// Ask users for consent, as for a third party.
	Consent bool `json:"consent,omitempty"`

	// Give no token for a sign-in that had no second factor.
	RequireMFA bool `json:"require_mfa,omitempty"`

	// Default: the app's.
	AccessTokenTTL caddy.Duration `json:"access_token_ttl,omitempty"`

	// Where a browser may be sent after RP-initiated logout.
	PostLogoutRedirectURIs []string `json:"post_logout_redirect_uris,omitempty"`

	// Where logout tokens are sent. A private address needs allow_egress.
	BackchannelLogoutURI string `json:"backchannel_logout_uri,omitempty"`

	// "optional" lets a confidential client do without PKCE, and so without its
	// protection from injected codes. Default: required.
	PKCE string `json:"pkce,omitempty"`

	// ES256 or, for a confidential client, RS256. Default: ES256.
	IDTokenAlg string `json:"id_token_alg,omitempty"`
}
