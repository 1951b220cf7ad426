package store

import (
	"context"
	"time"

	"github.com/huudis/huudis/internal/contract"
)

// Client is an OIDC client.
type Client struct {
	Owned
	Name string
	// SecretHash is nil for a public client.
	SecretHash             []byte
	RedirectURIs           Words
	Grants                 Words
	Scopes                 Words
	PostLogoutRedirectURIs Words
	BackchannelLogoutURI   string
	RequireMFA             bool
}

// Clients are those that workspaces register.
var Clients = Table[Client]{
	"clients", "name, secret_hash, redirect_uris, grants, scopes, post_logout_redirect_uris, backchannel_logout_uri, require_mfa",
	func(c *Client) []any {
		return c.with(&c.Name, &c.SecretHash, &c.RedirectURIs, &c.Grants, &c.Scopes, &c.PostLogoutRedirectURIs, &c.BackchannelLogoutURI, &c.RequireMFA)
	},
}

// RetireClient tells every node to refuse a deleted client's tokens, with one
// change however many sessions it has. Those can no longer be refreshed, and
// expire. ttl covers a token that is being issued just now.
func (tx *Tx) RetireClient(ctx context.Context, id string, ttl time.Duration) error {
	last, err := one(ctx, &tx.Reader, scalar[int64], `SELECT COALESCE(MAX(access_expires_at), 0) FROM sessions WHERE client_id = $1`, id)
	if err != nil {
		return err
	}
	tx.announce(contract.ClientRevoked, id, time.UnixMilli(max(last, tx.now().Add(ttl).UnixMilli())))
	return tx.exec(ctx, `DELETE FROM consents WHERE client_id = $1`, id)
}
