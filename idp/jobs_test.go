package idp

import (
	"context"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/huudis/huudis/idp/internal/mail"
	"github.com/huudis/huudis/idp/internal/store"
	"github.com/huudis/huudis/internal/metrics"
	"github.com/huudis/huudis/internal/testenv"
)

func TestJobThatPanicsIsLoggedAsAnError(t *testing.T) {
	log := new(testenv.Log)
	backend, err := Open(Storage{DataDir: t.TempDir()}, Node{Log: slog.New(slog.NewTextHandler(log, nil)), Metrics: metrics.New(), Now: time.Now})
	testenv.Must(t, err)
	t.Cleanup(func() { testenv.Must(t, backend.Close()) })
	p, err := New(backend, Config{Issuer: "https://id.example.com"})
	testenv.Must(t, err)
	p.mailer.Transport = nil
	testenv.Must(t, p.Start(t.Context()))
	testenv.Must(t, backend.store.Write(t.Context(), func(ctx context.Context, tx *store.Tx) error {
		return p.mailer.Enqueue(ctx, tx, mail.Message{To: ada})
	}))
	testenv.Eventually(t, "the panic in the log", func() bool {
		return strings.Contains(log.String(), `level=ERROR msg="a job failed" kind=mail attempt=1 of=14 panic=`)
	})
}
