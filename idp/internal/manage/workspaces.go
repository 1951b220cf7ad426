package manage

import (
	"context"
	"fmt"
	"regexp"
	"slices"

	"github.com/huudis/huudis/idp/internal/access"
	"github.com/huudis/huudis/idp/internal/store"
	"github.com/huudis/huudis/internal/contract"
)

// Workspace is one of the caller's.
type Workspace struct {
	contract.Membership
	IsActive bool `json:"isActive"`
}

// Key is the workspace's id.
func (w Workspace) Key() string { return w.WorkspaceID }

// Workspaces lists those that the caller can enter.
func (s *Service) Workspaces(ctx context.Context, c access.Caller) ([]Workspace, error) {
	memberships, err := s.Store.Memberships(ctx, c.ID)
	if err != nil || len(memberships) == 0 {
		return nil, err
	}
	active, err := access.Enter(ctx, s.Store, c, "")
	if err != nil {
		return nil, err
	}
	var list []Workspace
	for _, m := range memberships {
		if c.PinnedTo == "" || c.PinnedTo == m.WorkspaceID {
			list = append(list, Workspace{m, m.WorkspaceID == active.Workspace.ID})
		}
	}
	return list, nil
}

// asMine describes a workspace as Workspaces would.
func (s *Service) asMine(ctx context.Context, c access.Caller, ws store.Workspace) (Workspace, error) {
	mine, err := s.Workspaces(ctx, c)
	if i := slices.IndexFunc(mine, func(w Workspace) bool { return w.WorkspaceID == ws.ID }); i >= 0 {
		return mine[i], nil
	}
	return Workspace{Membership: contract.Membership{WorkspaceID: ws.ID, AccountID: ws.AccountID, Name: ws.Name, Slug: ws.Slug}}, err
}

// OwnAccount is one of the caller's.
type OwnAccount struct {
	store.Account
	Role store.Role `json:"role"`
	// WorkspaceID is that of a new account's workspace.
	WorkspaceID string `json:"workspaceId,omitempty"`
}

// Key is the account's id.
func (a OwnAccount) Key() string { return a.ID }

// Accounts lists those that the user is a member of.
func (s *Service) Accounts(ctx context.Context, c access.Caller) ([]OwnAccount, error) {
	standings, err := s.Store.Standings(ctx, c.ID)
	list := make([]OwnAccount, len(standings))
	for i, standing := range standings {
		list[i] = OwnAccount{Account: standing.Account, Role: standing.Role}
	}
	return list, err
}

// CreateAccount makes an account that the user owns, with a workspace of its name.
func (s *Service) CreateAccount(ctx context.Context, c access.Caller, rawName string) (created OwnAccount, err error) {
	name, err := requiredName(rawName)
	if err != nil {
		return created, err
	}
	err = s.Store.Write(ctx, func(ctx context.Context, tx *store.Tx) error {
		ws, err := tx.CreateAccount(ctx, name)
		if err != nil {
			return err
		}
		if _, err := tx.AddMember(ctx, ws.AccountID, c.ID, store.RoleOwner); err != nil {
			return err
		}
		standings, err := tx.Standings(ctx, c.ID)
		if err != nil {
			return err
		}
		if len(standings) > maxFew {
			return Conflict(fmt.Sprintf("a user is in at most %d accounts; leave one first", maxFew))
		}
		i := slices.IndexFunc(standings, func(s store.Standing) bool { return s.Account.ID == ws.AccountID })
		created = OwnAccount{standings[i].Account, store.RoleOwner, ws.ID}
		event := store.Event{Type: store.AccountCreated, ActorID: c.ID, Peer: c.Peer, Metadata: store.Metadata{AccountID: ws.AccountID, Name: name}}
		if err := tx.Audit(ctx, event); err != nil { // only the operator can have a webhook for it
			return err
		}
		event.WorkspaceID = ws.ID
		return tx.Audit(ctx, event)
	})
	return created, err
}

// CreateWorkspace adds one to the actor's account.
func (s *Service) CreateWorkspace(ctx context.Context, a *access.Actor, rawName string) (Workspace, error) {
	var ws store.Workspace
	err := a.Change(ctx, CreateWorkspace, func(ctx context.Context, c *access.Change) error {
		name, err := requiredName(rawName)
		if err != nil {
			return err
		}
		others, err := c.Workspaces(ctx, a.Workspace.AccountID)
		if err != nil {
			return err
		}
		if len(others) >= maxFew {
			return Conflict(fmt.Sprintf("an account has at most %d workspaces; delete one first", maxFew))
		}
		if ws, err = c.CreateWorkspace(ctx, a.Workspace.AccountID, name); err != nil {
			return err
		}
		return c.Record(ctx, store.WorkspaceCreated, store.Metadata{ResourceID: ws.ID, Name: name})
	})
	if err != nil {
		return Workspace{}, err
	}
	return s.asMine(ctx, a.Caller, ws)
}

// RenameWorkspace renames the actor's.
func (s *Service) RenameWorkspace(ctx context.Context, a *access.Actor, rawName string) (Workspace, error) {
	ws := a.Workspace
	err := a.Change(ctx, UpdateWorkspace.On(ws.ID), func(ctx context.Context, c *access.Change) (err error) {
		if ws.Name, err = requiredName(rawName); err != nil {
			return err
		}
		if err := c.RenameWorkspace(ctx, ws); err != nil {
			return err
		}
		return c.Record(ctx, store.WorkspaceUpdated, store.Metadata{Name: ws.Name})
	})
	if err != nil {
		return Workspace{}, err
	}
	return s.asMine(ctx, a.Caller, ws)
}

// DeleteWorkspace removes the actor's, with all that it owns. The account's
// first stays, since its policies govern the account.
func (s *Service) DeleteWorkspace(ctx context.Context, a *access.Actor) error {
	return a.Change(ctx, DeleteWorkspace.On(a.Workspace.ID), func(ctx context.Context, c *access.Change) error {
		if c.Role != store.RoleOwner {
			return access.Denied("only an owner can delete a workspace")
		}
		all, err := c.Workspaces(ctx, a.Workspace.AccountID)
		if err != nil {
			return err
		}
		if all[0].ID == a.Workspace.ID {
			return Conflict("an account's first workspace cannot be deleted")
		}
		if err := c.DeleteWorkspace(ctx, a.Workspace, s.Clients.AccessTokenTTL); err != nil {
			return err
		}
		return c.Record(ctx, store.WorkspaceDeleted, store.Metadata{Name: a.Workspace.Name})
	})
}

// Switch makes the actor's workspace their active one.
func (s *Service) Switch(ctx context.Context, a *access.Actor) (Workspace, error) {
	err := a.Change(ctx, SwitchWorkspace.On(a.Workspace.ID), func(ctx context.Context, c *access.Change) error {
		if a.PinnedTo != "" {
			return access.Denied("a key's token has one workspace, and cannot switch")
		}
		if err := c.SetActiveWorkspace(ctx, a.ID, a.Workspace.ID); err != nil {
			return err
		}
		return c.Record(ctx, store.WorkspaceSwitched, store.Metadata{})
	})
	if err != nil {
		return Workspace{}, err
	}
	return s.asMine(ctx, a.Caller, a.Workspace)
}

// Services lists those that the account has enabled.
func (s *Service) Services(ctx context.Context, a *access.Actor) ([]string, error) {
	db, err := a.Read(ctx, ListServices)
	if err != nil {
		return nil, err
	}
	return access.Services(ctx, db, a.Workspace.AccountID)
}

var serviceName = regexp.MustCompile(`^[a-z][a-z0-9_-]{0,31}$`)

// SetServices enables or disables products, and returns those that are then enabled.
func (s *Service) SetServices(ctx context.Context, a *access.Actor, names []string, enabled bool) (now []string, err error) {
	action, event := DisableServices, store.ServiceDisabled
	if enabled {
		action, event = EnableServices, store.ServiceEnabled
	}
	err = a.Change(ctx, action, func(ctx context.Context, c *access.Change) error {
		for _, name := range names {
			switch {
			case name == access.OwnService && enabled:
				continue
			case name == access.OwnService:
				return invalid("services", "huudis is permanent")
			case !serviceName.MatchString(name):
				return invalid("services", "%.40q is not a product's name; those are up to 32 of a-z, 0-9, _ and -", name)
			}
			changed, err := c.SetService(ctx, a.Workspace.AccountID, name, enabled)
			if changed && !enabled {
				err = withdrawService(ctx, c, a.Workspace.AccountID, name)
			}
			if changed && err == nil {
				err = c.Record(ctx, event, store.Metadata{Service: name})
			}
			if err != nil {
				return err
			}
		}
		if now, err = access.Services(ctx, &c.Reader, a.Workspace.AccountID); err == nil && len(now) > maxFew {
			return Conflict(fmt.Sprintf("an account has at most %d services", maxFew))
		}
		return err
	})
	return now, err
}

// withdrawService takes back what enabling a product gave: its canned policies,
// and tokens for it.
func withdrawService(ctx context.Context, c *access.Change, accountID, name string) error {
	workspaces, err := c.Workspaces(ctx, accountID)
	if err != nil {
		return err
	}
	for _, ws := range workspaces {
		for _, p := range access.Canned(name) {
			if err := c.DetachPolicy(ctx, ws.ID, p.ID); err != nil {
				return err
			}
		}
		if _, err := c.RevokeMachineTokens(ctx, store.MachineToken{Owned: store.Owned{WorkspaceID: ws.ID}, Audience: name}); err != nil {
			return err
		}
	}
	return nil
}
