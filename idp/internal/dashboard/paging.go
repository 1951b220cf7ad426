package dashboard

import (
	"fmt"
	"maps"
	"strconv"

	"github.com/huudis/huudis/idp/internal/store"
)

const pageSize = 25

// pager leads to a table's other pages.
type pager struct {
	Position   string
	Back, Next button
}

// withParam is the present address with one parameter changed, or if the value
// is empty, removed.
func (v *visit) withParam(name, value string) string {
	query := maps.Clone(v.Params)
	if query.Del(name); value != "" {
		query.Set(name, value)
	}
	return v.R.URL.EscapedPath() + when(len(query) > 0, "?"+query.Encode())
}

// paged fills a table with one page of a whole list. Its number is in the
// parameter, which differs between the tables of one screen.
func paged[T any](v *visit, param string, t table, list []T, show func(T) row) *table {
	pages := max(1, (len(list)+pageSize-1)/pageSize)
	n, _ := strconv.Atoi(v.Params.Get(param))
	n = min(max(n, 1), pages)
	from, to := (n-1)*pageSize, min(n*pageSize, len(list))
	for _, item := range list[from:to] {
		t.Rows = append(t.Rows, show(item))
	}
	t.Pager = when(pages > 1, pager{
		Position: fmt.Sprintf("%d–%d of %d", from+1, to, len(list)),
		Back:     button{Label: "Previous", Href: when(n > 1, v.withParam(param, strconv.Itoa(n-1)))},
		Next:     button{Label: "Next", Href: when(n < pages, v.withParam(param, strconv.Itoa(n+1)))},
	})
	return &t
}

// cursor asks the store for a page and one row more, which tells whether there
// is another.
func (v *visit) cursor() store.Page {
	return store.Page{After: v.Params.Get("after"), Limit: pageSize + 1}
}

// cut fills a table with the answer to cursor.
func cut[T interface{ Key() string }](v *visit, t table, list []T, show func(T) row) *table {
	if len(list) > pageSize {
		list = list[:pageSize]
		t.Pager.Next = button{Label: "Next", Href: v.withParam("after", list[pageSize-1].Key())}
	}
	if v.cursor().After != "" {
		t.Pager.Back = button{Label: "First page", Href: v.withParam("after", "")}
		t.Empty, t.Help = "Nothing more", "This page is past the end of the list."
	}
	for _, item := range list {
		t.Rows = append(t.Rows, show(item))
	}
	return &t
}
