package store

// Provider is an identity provider that a workspace has brought.
type Provider struct {
	Owned
	Kind         string
	Name         string
	Issuer       string
	ClientID     string
	SealedSecret []byte
	// TeamID and KeyID are Apple's.
	TeamID, KeyID string
	Enabled       bool
}

// Providers are those that workspaces bring.
var Providers = Table[Provider]{"providers", "kind, name, issuer, client_id, sealed_secret, team_id, key_id, enabled", func(p *Provider) []any {
	return p.with(&p.Kind, &p.Name, &p.Issuer, &p.ClientID, &p.SealedSecret, &p.TeamID, &p.KeyID, &p.Enabled)
}}
