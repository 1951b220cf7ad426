// Package manage is what members do in a workspace. Each function takes an
// access.Actor, and makes its permission check, its write, its audit row and its
// webhooks in one transaction. It imports access, store and the other services.
package manage

import (
	"context"

	"github.com/huudis/huudis/idp/internal/access"
	"github.com/huudis/huudis/idp/internal/client"
	"github.com/huudis/huudis/idp/internal/directory"
	"github.com/huudis/huudis/idp/internal/egress"
	"github.com/huudis/huudis/idp/internal/federation"
	"github.com/huudis/huudis/idp/internal/machine"
	"github.com/huudis/huudis/idp/internal/signin"
	"github.com/huudis/huudis/idp/internal/signout"
	"github.com/huudis/huudis/idp/internal/store"
	"github.com/huudis/huudis/idp/internal/throttle"
	"github.com/huudis/huudis/internal/seal"
)

// Anyone who signs up may own a workspace, so everything in one is bounded.
const (
	maxRows        = 1000
	maxFew         = 100
	maxDescription = 1000
	maxURL         = 2000
)

// Service holds the rules of a workspace.
type Service struct {
	Store          *store.Store
	Clients        *client.Registry
	Directory      *directory.Directory
	Federation     *federation.Service
	Machines       *machine.Service
	SignIn         *signin.Service
	SignOut        *signout.Service
	Limiter        *throttle.Limiter
	WebhookSecrets *seal.Box
	APIKeySecrets  *seal.Box
	Guard          egress.Guard
	// GateGroups are the group names that the gates' rules ask for.
	GateGroups []string
}

// Conflict is a change that the present state forbids, in words for the caller.
type Conflict string

func (c Conflict) Error() string { return string(c) }

// Missing is a store.ErrNotFound that says what to do about it.
type Missing string

func (m Missing) Error() string { return string(m) }

func (Missing) Unwrap() error { return store.ErrNotFound }

// mustBeActive takes the lock of an actor who is a user, so that no key or invitation
// is made unseen while they are disabled or their password is reset.
func mustBeActive(ctx context.Context, tx *store.Tx, a *access.Actor) error {
	if a.Type != store.PrincipalUser {
		return nil
	}
	user, err := tx.LockUser(ctx, a.ID)
	if err == nil && (!user.Active() || user.Epoch != a.User.Epoch) {
		return access.Denied("your sign-in has just ended; sign in again")
	}
	return err
}
