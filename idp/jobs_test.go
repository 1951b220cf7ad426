package idp_test

import (
	"context"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/huudis/huudis/idp"
	"github.com/huudis/huudis/internal/metrics"
	"github.com/huudis/huudis/internal/testenv"
)

// panicsAtOutbox is a log that panics when the mail job says that it has written a message.
type panicsAtOutbox struct{ slog.Handler }

func (h panicsAtOutbox) Handle(ctx context.Context, r slog.Record) error {
	if strings.Contains(r.Message, "outbox") {
		panic("in the job")
	}
	return h.Handler.Handle(ctx, r)
}

func (h panicsAtOutbox) WithAttrs([]slog.Attr) slog.Handler { return h }

func TestJobThatPanicsIsLoggedAsAnError(t *testing.T) {
	log := new(testenv.Log)
	backend, err := idp.Open(idp.Storage{DataDir: t.TempDir()}, idp.Node{
		Log: slog.New(panicsAtOutbox{slog.NewTextHandler(log, nil)}), Metrics: metrics.New(), Now: time.Now,
	})
	testenv.Must(t, err)
	t.Cleanup(func() { testenv.Must(t, backend.Close()) })
	p, err := idp.New(backend, idp.Config{Issuer: "https://id.example.com"})
	testenv.Must(t, err)
	testenv.Must(t, p.Start(t.Context()))
	operator, err := p.Operator(t.Context())
	testenv.Must(t, err)
	_, err = operator.Invite(t.Context(), ada, "member")
	testenv.Must(t, err)
	testenv.Eventually(t, "the panic in the log", func() bool {
		return strings.Contains(log.String(), `level=ERROR msg="a job failed" kind=mail attempt=1 of=14 panic=`)
	})
}
