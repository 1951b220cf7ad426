package manage

import (
	"context"
	"time"

	"github.com/huudis/huudis/idp/internal/access"
	"github.com/huudis/huudis/idp/internal/store"
)

// Event is an audit row as the API shows it.
type Event struct {
	ID        string          `json:"id"`
	EventType store.EventType `json:"eventType"`
	Outcome   store.Outcome   `json:"outcome"`
	CreatedAt time.Time       `json:"createdAt"`
	ActorID   string          `json:"actorId"`
	IPAddress string          `json:"ipAddress"`
	UserAgent string          `json:"userAgent"`
	Metadata  store.Metadata  `json:"metadata"`
}

// Key is the row's id.
func (e Event) Key() string { return e.ID }

// Audit reads the workspace's log, newest first.
func (s *Service) Audit(ctx context.Context, a *access.Actor, q store.EventQuery) ([]Event, error) {
	db, err := a.Read(ctx, access.Action{Verb: "ListAuditEvents", Kind: "audit"})
	if err != nil {
		return nil, err
	}
	q.WorkspaceID = a.Workspace.ID
	rows, err := db.Events(ctx, q)
	list := make([]Event, len(rows))
	for i, e := range rows {
		list[i] = Event{e.ID, e.Type, e.Outcome, e.CreatedAt, e.ActorID, e.Peer.IP, e.Peer.UserAgent, e.Metadata}
	}
	return list, err
}
