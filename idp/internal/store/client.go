package store

import "context"

// Client is an OIDC client.
type Client struct {
	ID          string
	WorkspaceID string
	Name        string
	// SecretHash is nil for a public client.
	SecretHash             []byte
	RedirectURIs           Words
	Grants                 Words
	Scopes                 Words
	PostLogoutRedirectURIs Words
	BackchannelLogoutURI   string
	RequireMFA             bool
}

const clientColumns = `id, workspace_id, name, secret_hash, redirect_uris, grants, scopes, post_logout_redirect_uris,
	backchannel_logout_uri, require_mfa`

// CreateClient registers a workspace's client.
func (tx *Tx) CreateClient(ctx context.Context, c Client) error {
	return tx.change(ctx, ErrConflict, `INSERT INTO clients (`+clientColumns+`, created_at)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11) ON CONFLICT DO NOTHING`,
		c.ID, c.WorkspaceID, c.Name, c.SecretHash, c.RedirectURIs, c.Grants, c.Scopes,
		c.PostLogoutRedirectURIs, c.BackchannelLogoutURI, c.RequireMFA, tx.millis())
}

// Client finds a workspace's client.
func (r *Reader) Client(ctx context.Context, id string) (Client, error) {
	return one(ctx, r, func(c *Client) []any {
		return []any{
			&c.ID, &c.WorkspaceID, &c.Name, &c.SecretHash, &c.RedirectURIs, &c.Grants, &c.Scopes,
			&c.PostLogoutRedirectURIs, &c.BackchannelLogoutURI, &c.RequireMFA,
		}
	}, `SELECT `+clientColumns+` FROM clients WHERE id = $1`, id)
}
