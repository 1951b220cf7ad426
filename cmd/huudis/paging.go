package main

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"net/url"
	"strconv"
	"time"
)

const (
	pageSize = 100
	// maxPause is the longest that a list waits for the provider's rate limit.
	maxPause = time.Minute
)

// pages follows a list to its end or, unless limit is 0, to that many rows. It
// reports whether the limit left rows out.
func (api rest) pages(ctx context.Context, r request, limit int) (rows []json.RawMessage, more bool, err error) {
	query := url.Values{}
	maps.Copy(query, r.query)
	r.query, rows = query, []json.RawMessage{}
	for seen := map[string]bool{"": true}; ; {
		size := pageSize
		if limit > 0 {
			size = min(size, limit-len(rows))
		}
		query.Set("limit", strconv.Itoa(size))
		got, err := api.do(ctx, r)
		// A long list can use up the rate limit, and would never end if it had to start over.
		if query.Has("cursor") && pause(ctx, got.retryAfter) {
			got, err = api.do(ctx, r)
		}
		if err != nil {
			return nil, false, err
		}
		page, err := decode[[]json.RawMessage](got.Data)
		if err != nil {
			return nil, false, err
		}
		switch rows = append(rows, page...); {
		case limit > 0 && len(rows) >= limit:
			return rows[:limit], got.Meta.HasMore || len(rows) > limit, nil
		case !got.Meta.HasMore:
			return rows, false, nil
		case seen[got.Meta.Cursor]:
			return nil, false, errors.New("the provider's pages go in a circle; tell its operator")
		}
		seen[got.Meta.Cursor] = true
		query.Set("cursor", got.Meta.Cursor)
	}
}

// pause waits out a Retry-After, and reports whether there was one short enough.
func pause(ctx context.Context, retryAfter string) bool {
	wait, err := time.ParseDuration(retryAfter + "s")
	if err != nil || wait > maxPause {
		return false
	}
	select {
	case <-time.After(wait):
	case <-ctx.Done():
	}
	return true
}
