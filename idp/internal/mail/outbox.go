package mail

import (
	"bytes"
	"context"
	"crypto/rand"
	"log/slog"
	"os"
	"path/filepath"
	"time"
)

// Outbox writes each message to a file.
type Outbox struct {
	Dir string
	Log *slog.Logger
	// LogLinks puts each link in the log too. It is for a loopback issuer,
	// where whoever reads the log is the one signing up.
	LogLinks bool
}

func (o Outbox) deliver(_ context.Context, l letter) error {
	var eml bytes.Buffer
	if _, err := l.msg.WriteTo(&eml); err != nil {
		return err
	}
	if err := os.MkdirAll(o.Dir, 0o700); err != nil {
		return err
	}
	// A file gets its name only when it is whole.
	name := time.Now().UTC().Format("20060102-150405.000000") + "-" + rand.Text()[:6]
	partial, path := filepath.Join(o.Dir, "."+name), filepath.Join(o.Dir, name+".eml")
	if err := os.WriteFile(partial, eml.Bytes(), 0o600); err != nil {
		return err
	}
	if err := os.Rename(partial, path); err != nil {
		return err
	}
	log := o.Log.With("to", string(l.To), "subject", l.Subject, "file", path)
	if o.LogLinks {
		log = log.With("link", l.Link)
	}
	log.Info("no smtp is set, so the message is in the outbox")
	return nil
}
