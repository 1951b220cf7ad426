package federation

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"golang.org/x/oauth2"

	"github.com/huudis/huudis/internal/outbound"
)

const (
	callTimeout = 10 * time.Second
	maxAnswer   = 1 << 20
)

// bounded limits what a provider can cost us, and follows no redirect.
func bounded(client *http.Client, standIn string) *http.Client {
	return outbound.Client(transport{client.Transport, standIn}, callTimeout)
}

type transport struct {
	next    http.RoundTripper
	standIn string
}

func (t transport) RoundTrip(r *http.Request) (*http.Response, error) {
	if t.standIn != "" {
		target, err := url.Parse(atStandIn(t.standIn, r.URL.String()))
		if err != nil {
			return nil, err
		}
		r = r.Clone(r.Context())
		r.URL, r.Host = target, target.Host
	}
	response, err := t.next.RoundTrip(r)
	if err == nil {
		response.Body = http.MaxBytesReader(nil, response.Body, maxAnswer)
	}
	return response, err
}

// atStandIn moves https://host/path to <stand-in>/host/path, if there is one.
func atStandIn(standIn, target string) string {
	if standIn == "" {
		return target
	}
	return standIn + "/" + strings.TrimPrefix(target, "https://")
}

// withoutSecrets keeps of a failed call what may be logged. The URL may hold a
// proof, and the body anything.
func withoutSecrets(call string, err error) error {
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		return statusError(call+" ("+fmt.Sprintf("%.40q", refusal.ErrorCode)+")", refusal.Response.StatusCode)
	}
	if urlErr, ok := errors.AsType[*url.Error](err); ok {
		err = urlErr.Err
	}
	return fmt.Errorf("%s: %.200v", call, err.Error())
}

func statusError(call string, status int) error {
	if status >= http.StatusInternalServerError || status == http.StatusTooManyRequests {
		return fmt.Errorf("%s: status %d", call, status)
	}
	return fmt.Errorf("%w: %s: status %d", errRefused, call, status)
}
