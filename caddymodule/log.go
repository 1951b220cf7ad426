package caddymodule

import (
	"context"
	"log/slog"
)

// currentLog writes to the log of the node's latest configuration, since a
// reload closes the writers of the one before.
type currentLog struct {
	node *node
	with func(slog.Handler) slog.Handler
}

func (l currentLog) over(h slog.Handler) slog.Handler {
	if l.with == nil {
		return h
	}
	return l.with(h)
}

func (l currentLog) Enabled(ctx context.Context, level slog.Level) bool {
	return l.node.log.Load().Enabled(ctx, level)
}

func (l currentLog) Handle(ctx context.Context, r slog.Record) error {
	return l.over(l.node.log.Load().Handler()).Handle(ctx, r)
}

func (l currentLog) WithAttrs(attrs []slog.Attr) slog.Handler {
	return currentLog{l.node, func(h slog.Handler) slog.Handler { return l.over(h).WithAttrs(attrs) }}
}

func (l currentLog) WithGroup(name string) slog.Handler {
	return currentLog{l.node, func(h slog.Handler) slog.Handler { return l.over(h).WithGroup(name) }}
}
