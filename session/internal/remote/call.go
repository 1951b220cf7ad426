package remote

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/huudis/huudis/internal/outbound"
)

const (
	callTimeout = 5 * time.Second
	maxAnswer   = 1 << 20
)

// Each call has a connection of its own. On a reused one, a failure would not
// tell whether a refresh token had been sent.
var httpClient = func() *http.Client {
	transport := outbound.Transport()
	transport.DisableKeepAlives = true
	return outbound.Client(transport, callTimeout)
}()

// answerError is an answer that is not a success. It keeps nothing of the body
// but the OAuth error code, since the rest may hold a secret.
type answerError struct {
	status int
	code   string
}

func (e *answerError) Error() string { return fmt.Sprintf("status %d %.40q", e.status, e.code) }

// errNotSent marks a failure before the issuer could have seen the request.
var errNotSent = errors.New("no connection")

func get[T any](ctx context.Context, target, bearer string, into *T) error {
	r, err := http.NewRequestWithContext(ctx, http.MethodGet, target, nil)
	if err != nil {
		return err
	}
	if bearer != "" {
		r.Header.Set("Authorization", "Bearer "+bearer)
	}
	return call(r, into)
}

// post calls an endpoint as the client (RFC 6749 section 2.3.1).
func post[T any](ctx context.Context, c *Client, m metadata, endpoint string, form url.Values, into *T) error {
	basic := c.ClientSecret != "" && (len(m.AuthMethods) == 0 || slices.Contains(m.AuthMethods, "client_secret_basic"))
	if !basic {
		form.Set("client_id", c.ClientID)
	}
	if !basic && c.ClientSecret != "" {
		form.Set("client_secret", c.ClientSecret)
	}
	r, err := http.NewRequestWithContext(ctx, http.MethodPost, endpoint, strings.NewReader(form.Encode()))
	if err != nil {
		return err
	}
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	if basic {
		r.SetBasicAuth(url.QueryEscape(c.ClientID), url.QueryEscape(c.ClientSecret))
	}
	return call(r, into)
}

// call decodes the answer, unless into is nil.
func call[T any](r *http.Request, into *T) error {
	var connected atomic.Bool
	r.Header.Set("Accept", "application/json")
	trace := &httptrace.ClientTrace{GotConn: func(httptrace.GotConnInfo) { connected.Store(true) }}
	response, err := httpClient.Do(r.WithContext(httptrace.WithClientTrace(r.Context(), trace)))
	if urlErr, ok := errors.AsType[*url.Error](err); ok {
		err = urlErr.Err
	}
	if err != nil && !connected.Load() {
		return fmt.Errorf("%w: %w", errNotSent, err)
	} else if err != nil {
		return err
	}
	defer response.Body.Close()
	body := json.NewDecoder(io.LimitReader(response.Body, maxAnswer))
	if response.StatusCode != http.StatusOK {
		var refusal struct{ Error string }
		_ = body.Decode(&refusal) // the status alone will do
		return &answerError{response.StatusCode, refusal.Error}
	}
	if into != nil && body.Decode(into) != nil {
		return errors.New("the answer is not the JSON that it should be")
	}
	return nil
}
