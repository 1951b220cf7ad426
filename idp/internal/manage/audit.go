package manage

import (
	"context"
	"iter"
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
	db, err := a.Read(ctx, ListAuditEvents)
	if err != nil {
		return nil, err
	}
	q.WorkspaceID = a.Workspace.ID
	rows, err := db.Events(ctx, q)
	list := make([]Event, len(rows))
	for i, e := range rows {
		if !a.Root {
			e = e.Redacted() // rows from before schema 7 were written whole
		}
		list[i] = Event{e.ID, e.Type, e.Outcome, e.CreatedAt, e.ActorID, e.Peer.IP, e.Peer.UserAgent, e.Metadata}
	}
	return list, err
}

// exportBatch is how many rows an export holds in memory.
const exportBatch = 500

// ExportAudit yields every row that matches, newest first, and ends with the
// error if there is one. No query stays open while a slow reader takes its time,
// and each batch is authorized anew.
func (s *Service) ExportAudit(ctx context.Context, a *access.Actor, q store.EventQuery) iter.Seq2[Event, error] {
	return func(yield func(Event, error) bool) {
		for q.Page = (store.Page{Limit: exportBatch}); ; {
			batch, err := s.Audit(ctx, a, q)
			if err != nil {
				yield(Event{}, err)
				return
			}
			for _, e := range batch {
				if q.After = e.ID; !yield(e, nil) {
					return
				}
			}
			if len(batch) < exportBatch {
				return
			}
		}
	}
}

// EventTypes lists those that the workspace's log has.
func (s *Service) EventTypes(ctx context.Context, a *access.Actor) ([]store.EventType, error) {
	db, err := a.Read(ctx, ListAuditEvents)
	if err != nil {
		return nil, err
	}
	return db.EventTypes(ctx, a.Workspace.ID)
}

// Day counts the sign-ins of one day in UTC.
type Day struct {
	Date              time.Time
	SignIns, Failures int
}

// SignIns counts those of the last days, today last. The operator's are those at
// the provider; any other workspace's are those to its clients.
func (s *Service) SignIns(ctx context.Context, a *access.Actor, days int) ([]Day, error) {
	db, err := a.Read(ctx, ListAuditEvents)
	if err != nil {
		return nil, err
	}
	success := store.SessionCreated
	if a.Root {
		success = store.SignedIn
	}
	since := db.Now().UTC().Truncate(24*time.Hour).AddDate(0, 0, 1-days)
	counts, err := db.DailyCounts(ctx, a.Workspace.ID, since, days, success, store.SignedIn)
	list := make([]Day, days)
	for i := range list {
		list[i].Date = since.AddDate(0, 0, i)
	}
	for _, c := range counts {
		switch {
		case c.Outcome != store.Success:
			list[c.Day].Failures += c.Count
		case c.Type == success:
			list[c.Day].SignIns += c.Count
		}
	}
	return list, err
}
