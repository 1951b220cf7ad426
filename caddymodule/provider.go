package caddymodule

// Provider is an outside identity provider that users may sign in through. Its
// callback is <issuer>/social/<id, or else kind>/callback.
type Provider struct {
	// google, apple, facebook or oidc. Required.
	Kind string `json:"kind,omitempty"`

	// For oidc: its name in URLs and in idp_hint. Linked users are found by it,
	// so keep it.
	ID string `json:"id,omitempty"`

	// What its button says. Default: the kind, or the id.
	Name string `json:"name,omitempty"`

	// For oidc: the provider's issuer. It is believed about which addresses are
	// verified, so name only a provider that checks them.
	Issuer string `json:"issuer,omitempty"`

	// Our id there; for Apple, the Services ID. Required.
	ClientID string `json:"client_id,omitempty"`

	// Our secret there. Apple has none.
	ClientSecret string `json:"client_secret,omitempty"`

	// For Apple: the team's id, the key's id, and the contents of the .p8 file.
	TeamID     string `json:"team_id,omitempty"`
	KeyID      string `json:"key_id,omitempty"`
	PrivateKey string `json:"private_key,omitempty"`

	// For Google: the Workspace domains that may sign in. Default: any account.
	Domains []string `json:"domains,omitempty"`

	// For Facebook: the version of the Graph API. Default: v24.0.
	GraphVersion string `json:"graph_version,omitempty"`

	// For tests: a loopback server that plays the provider. What would go to
	// https://host/path goes to <stand_in>/host/path.
	StandIn string `json:"stand_in,omitempty"`
}
