package api

import (
	"cmp"
	"slices"

	"github.com/huudis/huudis/idp/internal/store"
	"github.com/huudis/huudis/internal/envelope"
)

// Paging asks for a page of a list.
type Paging struct {
	Limit  int    `query:"limit" default:"25" minimum:"1" maximum:"100"`
	Cursor string `query:"cursor" maxLength:"64" doc:"meta.cursor of the page before"`
	next   *envelope.Paging
}

func (p *Paging) paging() *envelope.Paging { return p.next }

// query asks for one row more, which tells whether there is another page.
func (p *Paging) query() store.Page { return store.Page{After: p.Cursor, Limit: p.Limit + 1} }

type keyed interface{ Key() string }

// cut makes a page of the answer to query.
func cut[T keyed](p *Paging) func([]T, error) ([]T, error) {
	return func(rows []T, err error) ([]T, error) {
		p.next = &envelope.Paging{HasMore: len(rows) > p.Limit}
		if p.next.HasMore {
			rows = rows[:p.Limit]
			p.next.Cursor = new(rows[len(rows)-1].Key())
		}
		return append([]T{}, rows...), err
	}
}

// paged makes a page of a whole list, in the order of its keys.
func paged[T keyed](p *Paging) func([]T, error) ([]T, error) {
	return func(rows []T, err error) ([]T, error) {
		rows = slices.DeleteFunc(rows, func(row T) bool { return row.Key() <= p.Cursor })
		slices.SortFunc(rows, func(a, b T) int { return cmp.Compare(a.Key(), b.Key()) })
		return cut[T](p)(rows, err)
	}
}

func mapped[A, B any](convert func(A) B) func([]A, error) ([]B, error) {
	return func(rows []A, err error) ([]B, error) {
		list := make([]B, len(rows))
		for i, row := range rows {
			list[i] = convert(row)
		}
		return list, err
	}
}

// having is store.ErrNotFound unless a list has the key.
func having[T keyed](key string) func([]T, error) error {
	return func(rows []T, err error) error {
		if err == nil && !slices.ContainsFunc(rows, func(row T) bool { return row.Key() == key }) {
			return store.ErrNotFound
		}
		return err
	}
}
