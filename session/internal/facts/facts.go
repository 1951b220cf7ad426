// Package facts keeps what gates judge by: memberships, workspaces, policies and
// API keys. Each is read once, and again only after the change log has named it.
// What it returns is shared, and must not be changed. It imports contract,
// policy and cache.
package facts

import (
	"context"

	"github.com/huudis/huudis/internal/contract"
	"github.com/huudis/huudis/internal/policy"
)

// Directory is the built-in provider. contract.ErrRefused means that a thing does
// not exist; any other error means that the answer is unknown.
type Directory interface {
	// Groups lists a user's in the root workspace, by name. It needs no I/O unless
	// they have just changed.
	Groups(ctx context.Context, userID string) ([]contract.Group, error)
	// Place finds a workspace by its id, or an account's first by the account's.
	Place(ctx context.Context, id string) (contract.Place, error)
	// Attached lists the ids of the policies of a principal and of its groups.
	Attached(ctx context.Context, workspaceID, principalID string) ([]string, error)
	// Policy returns one of those, and the size of its document.
	Policy(ctx context.Context, in contract.Membership, id string) (policy.Policy, int, error)
	// Key finds an API key, also a revoked one.
	Key(ctx context.Context, id string) (*contract.Key, error)

	// Provision makes an account for a partner, or returns a *contract.Rejection.
	Provision(ctx context.Context, key *contract.Key, order contract.Order, peer contract.Peer) (contract.Provisioned, error)
	// SignOutOf ends all of a user's sessions with the clients.
	SignOutOf(ctx context.Context, userID string, clientIDs []string, peer contract.Peer) error
}

// Roster is any provider, the built-in one or another.
type Roster interface {
	Memberships(ctx context.Context, userID string) ([]contract.Membership, error)
}

// Memberships is Roster.Memberships.
func (c *Cache) Memberships(ctx context.Context, r Roster, userID string) ([]contract.Membership, error) {
	return get(&c.memberships, key{userID}, userID, func() ([]contract.Membership, error) { return r.Memberships(ctx, userID) })
}

// Place is Directory.Place.
func (c *Cache) Place(ctx context.Context, d Directory, id string) (contract.Place, error) {
	return get(&c.places, key{id}, id, func() (contract.Place, error) { return d.Place(ctx, id) })
}

// Key is Directory.Key.
func (c *Cache) Key(ctx context.Context, d Directory, id string) (*contract.Key, error) {
	return get(&c.keys, key{id}, id, func() (*contract.Key, error) { return d.Key(ctx, id) })
}

// Policies appends a principal's in a workspace to the list.
func (c *Cache) Policies(ctx context.Context, d Directory, in contract.Membership, principalID string, list []policy.Policy) ([]policy.Policy, error) {
	ws := in.WorkspaceID
	ids, err := get(&c.attached, key{ws, principalID}, ws, func() ([]string, error) { return d.Attached(ctx, ws, principalID) })
	if err != nil {
		return nil, err
	}
	for _, id := range ids {
		p, err := get(&c.policies, key{ws, id}, ws, func() (p sized, err error) {
			p.Policy, p.bytes, err = d.Policy(ctx, in, id)
			return p, err
		})
		if err != nil {
			return nil, err
		}
		list = append(list, p.Policy)
	}
	return list, nil
}
