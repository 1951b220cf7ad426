package store

import "context"

// Consent is what a user has allowed one client.
type Consent struct {
	ClientID string
	Scope    Words
}

// Consents lists a user's consents, oldest first.
func (r *Reader) Consents(ctx context.Context, userID string) ([]Consent, error) {
	return all(ctx, r, func(c *Consent) []any { return []any{&c.ClientID, &c.Scope} },
		`SELECT client_id, scope FROM consents WHERE user_id = $1 ORDER BY created_at, client_id`, userID)
}

// ConsentedScope is empty if the user has allowed the client nothing.
func (r *Reader) ConsentedScope(ctx context.Context, userID, clientID string) (Words, error) {
	scope, err := one(ctx, r, scalar[Words], `SELECT scope FROM consents WHERE user_id = $1 AND client_id = $2`, userID, clientID)
	_, err = Found(err)
	return scope, err
}

// SaveConsent sets the whole of what a user allows a client.
func (tx *Tx) SaveConsent(ctx context.Context, userID string, c Consent) error {
	return tx.exec(ctx, `
		INSERT INTO consents (user_id, client_id, scope, created_at) VALUES ($1, $2, $3, $4)
		ON CONFLICT (user_id, client_id) DO UPDATE SET scope = excluded.scope`, userID, c.ClientID, c.Scope, tx.millis())
}

// DropConsent removes a consent, with the codes and device approvals that rest
// on it. It returns ErrNotFound if there was none.
func (tx *Tx) DropConsent(ctx context.Context, userID, clientID string) error {
	for _, table := range []string{"codes", "device_codes"} {
		err := tx.exec(ctx, `DELETE FROM `+table+` WHERE client_id = $2 AND login_id IN (SELECT id FROM logins WHERE user_id = $1)`,
			userID, clientID)
		if err != nil {
			return err
		}
	}
	return tx.change(ctx, ErrNotFound, `DELETE FROM consents WHERE user_id = $1 AND client_id = $2`, userID, clientID)
}
