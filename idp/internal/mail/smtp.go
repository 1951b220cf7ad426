package mail

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"strconv"

	"github.com/riverqueue/river"
	gomail "github.com/wneessen/go-mail"

	"github.com/huudis/huudis/internal/weburl"
)

// SMTP submits each message to a server.
type SMTP struct {
	host    string
	options []gomail.Option
}

var errSMTPURL = errors.New("write the URL like smtp://user:password@host:587 or smtps://user:password@host:465, " +
	"with special characters in the password percent-encoded")

// ParseSMTP reads a server's URL without dialling. Its errors never quote the
// URL, which may hold a password.
//
// smtp:// insists on STARTTLS, except to a loopback host; ?starttls=on or off
// says otherwise.
func ParseSMTP(raw string) (*SMTP, error) {
	u, err := url.Parse(raw)
	if err != nil || (u.Scheme != "smtp" && u.Scheme != "smtps") || u.Hostname() == "" || len(u.Path) > 1 || u.Fragment != "" {
		return nil, errSMTPURL
	}
	encrypted := u.Scheme == "smtps" || !weburl.IsLoopback(u.Hostname())
	switch {
	case u.RawQuery == "":
	case u.Scheme == "smtp" && (u.RawQuery == "starttls=on" || u.RawQuery == "starttls=off"):
		encrypted = u.RawQuery == "starttls=on"
	default:
		return nil, errors.New("the only option of the URL is ?starttls=on or ?starttls=off, with smtp://")
	}

	s := &SMTP{host: u.Hostname()}
	defaultPort, auth := "587", gomail.SMTPAuthAutoDiscover
	switch {
	case u.Scheme == "smtps":
		defaultPort, s.options = "465", append(s.options, gomail.WithSSL())
	case encrypted:
		s.options = append(s.options, gomail.WithTLSPolicy(gomail.TLSMandatory))
	default:
		auth, s.options = gomail.SMTPAuthPlainNoEnc, append(s.options, gomail.WithTLSPolicy(gomail.NoTLS))
	}
	port, err := strconv.ParseUint(cmp.Or(u.Port(), defaultPort), 10, 16)
	if err != nil || port == 0 {
		return nil, errSMTPURL
	}
	s.options = append(s.options, gomail.WithPort(int(port)))
	if u.User != nil {
		password, _ := u.User.Password()
		s.options = append(s.options, gomail.WithSMTPAuth(auth), gomail.WithUsername(u.User.Username()), gomail.WithPassword(password))
	}
	return s, nil
}

func (s *SMTP) deliver(ctx context.Context, _ Message, msg *gomail.Msg) error {
	client, err := gomail.NewClient(s.host, s.options...)
	if err == nil {
		err = client.DialAndSendWithContext(ctx, msg)
	}
	if err == nil || msg.IsDelivered() { // a failed QUIT must not send it again
		return nil
	}
	err = fmt.Errorf("sending through %s: %w", s.host, err)
	// Only a refused recipient is final. The operator can mend the rest.
	if sendErr, ok := errors.AsType[*gomail.SendError](err); ok && sendErr.Reason == gomail.ErrSMTPRcptTo && sendErr.ErrorCode() >= 550 {
		return river.JobCancel(err)
	}
	return err
}
