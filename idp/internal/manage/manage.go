// Package manage is what members do in a workspace. Each function takes an
// access.Actor, and makes its permission check, its write, its audit row and its
// webhooks in one transaction. It imports access, store and the other services.
package manage

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"unicode/utf8"

	"github.com/huudis/huudis/idp/internal/access"
	"github.com/huudis/huudis/idp/internal/client"
	"github.com/huudis/huudis/idp/internal/directory"
	"github.com/huudis/huudis/idp/internal/egress"
	"github.com/huudis/huudis/idp/internal/machine"
	"github.com/huudis/huudis/idp/internal/signin"
	"github.com/huudis/huudis/idp/internal/signout"
	"github.com/huudis/huudis/idp/internal/social"
	"github.com/huudis/huudis/idp/internal/store"
	"github.com/huudis/huudis/idp/internal/throttle"
	"github.com/huudis/huudis/internal/ident"
	"github.com/huudis/huudis/internal/seal"
	"github.com/huudis/huudis/internal/weburl"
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
	Social         *social.Service
	Machines       *machine.Service
	SignIn         *signin.Service
	SignOut        *signout.Service
	Limiter        *throttle.Limiter
	WebhookSecrets *seal.Box
	APIKeySecrets  *seal.Box
	Guard          egress.Guard
}

// Conflict is a change that the present state forbids, in words for the caller.
type Conflict string

func (c Conflict) Error() string { return string(c) }

func invalid(field, format string, args ...any) error {
	return &directory.FieldError{Field: field, Err: fmt.Errorf(format, args...)}
}

// collection is one kind of thing that a workspace owns.
type collection[T any] struct {
	table store.Table[T]
	// one and many end the names of its actions, and kind names its resources.
	one, many, kind string
	prefix          ident.Prefix
	most            int
}

func (k collection[T]) action(verb string) access.Action {
	return access.Action{Verb: verb + k.one, Kind: k.kind}
}

func (k collection[T]) listing() access.Action {
	return access.Action{Verb: "List" + k.many, Kind: k.kind}
}

func (k collection[T]) list(ctx context.Context, a *access.Actor) ([]T, error) {
	db, err := a.Read(ctx, k.listing())
	if err != nil {
		return nil, err
	}
	return k.table.List(ctx, db, a.Workspace.ID)
}

func (k collection[T]) get(ctx context.Context, a *access.Actor, id string) (row T, err error) {
	db, err := a.Read(ctx, k.action("Get").On(id))
	if err != nil {
		return row, err
	}
	return k.table.Get(ctx, db, a.Workspace.ID, id)
}

func (k collection[T]) owned(a *access.Actor) store.Owned {
	return store.Owned{ID: ident.New(k.prefix), WorkspaceID: a.Workspace.ID}
}

func (k collection[T]) insert(ctx context.Context, c *access.Change, workspaceID string, row *T) error {
	n, err := k.table.Count(ctx, &c.Reader, workspaceID)
	if err != nil {
		return err
	}
	if n >= k.most {
		return Conflict(fmt.Sprintf("a workspace has at most %d of these; delete one first", k.most))
	}
	return k.table.Insert(ctx, c.Tx, row)
}

// edit reads the row that an action is on, under its check, and hands it to fn.
func (k collection[T]) edit(ctx context.Context, a *access.Actor, action access.Action, fn func(context.Context, *access.Change, *T) error) (row T, err error) {
	err = a.Change(ctx, action, func(ctx context.Context, c *access.Change) error {
		if row, err = k.table.Get(ctx, &c.Reader, a.Workspace.ID, action.ID); err != nil {
			return err
		}
		return fn(ctx, c, &row)
	})
	return row, err
}

// set takes a value of a partial update, if it was given.
func set[T any](into, given *T) {
	if given != nil {
		*into = *given
	}
}

// Labels are the name and description of a thing. In an update, what is left
// out stays.
type Labels struct {
	Name        *string `json:"name,omitempty" doc:"Required on creation; at most 120 characters"`
	Description *string `json:"description,omitempty"`
}

func (l Labels) apply(d *store.Described) (err error) {
	set(&d.Name, l.Name)
	set(&d.Description, l.Description)
	if d.Name, err = requiredName(d.Name); err != nil {
		return err
	}
	return checkDescription(d.Description)
}

func requiredName(raw string) (string, error) {
	name, err := directory.CleanName(raw)
	if err == nil && name == "" {
		err = errors.New("a name is required")
	}
	if err != nil {
		return "", invalid("name", "%w", err)
	}
	return name, nil
}

func checkDescription(text string) error {
	if utf8.RuneCountInString(text) > maxDescription {
		return invalid("description", "a description has at most %d characters", maxDescription)
	}
	return nil
}

// checkEgress refuses at once what the guard is sure to. Other names are judged
// when they are dialled.
func (s *Service) checkEgress(field, raw string) error {
	u, ok := weburl.ParseHTTP(raw)
	if !ok || u.User != nil || len(raw) > maxURL || strings.ContainsAny(raw, " #") {
		return invalid(field, "write it like https://app.example.com/path, with no credentials or fragment, in at most %d bytes", maxURL)
	}
	addr, err := netip.ParseAddr(u.Hostname())
	if err != nil && weburl.IsLoopback(u.Hostname()) {
		addr, err = netip.AddrFrom4([4]byte{127, 0, 0, 1}), nil
	}
	if err == nil && !s.Guard.Permits(addr) {
		return invalid(field, "%s is not a public address; the operator can permit it with allow_egress", u.Hostname())
	}
	return nil
}
