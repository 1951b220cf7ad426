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

	"github.com/go-jose/go-jose/v4"

	"github.com/huudis/huudis/internal/outbound"
	"github.com/huudis/huudis/internal/weburl"
)

const (
	callTimeout = 5 * time.Second
	maxAnswer   = 1 << 20
	// documentTTL is how long discovery and keys are used before they are read again.
	documentTTL = 10 * time.Minute
	// pause spaces the reads of one document, so that neither an outage nor a flood
	// of bad tokens has us hammer the issuer.
	pause = time.Second
)

// Each call has a connection of its own. On a reused one, a failure would not
// tell whether a refresh token had been sent.
var httpClient = func() *http.Client {
	transport := outbound.Transport()
	transport.DisableKeepAlives = true
	return outbound.Client(transport, callTimeout)
}()

// metadata is what we use of a discovery document.
type metadata struct {
	Issuer        string   `json:"issuer"`
	Authorization string   `json:"authorization_endpoint"`
	Token         string   `json:"token_endpoint"`
	Keys          string   `json:"jwks_uri"`
	UserInfo      string   `json:"userinfo_endpoint"`
	Introspection string   `json:"introspection_endpoint"`
	Revocation    string   `json:"revocation_endpoint"`
	AuthMethods   []string `json:"token_endpoint_auth_methods_supported"`
	Scopes        []string `json:"scopes_supported"`
	ACRValues     []string `json:"acr_values_supported"`
}

// Provider is what a node has read from one issuer. It outlives reloads, so that
// one during an outage loses nothing.
type Provider struct {
	discovery document[metadata]
	keys      document[[]jose.JSONWebKey]
}

// NewProvider asks the issuer nothing yet.
func NewProvider(issuer string) *Provider {
	p := new(Provider)
	p.discovery.read = func(ctx context.Context) (m metadata, err error) {
		if err := get(ctx, strings.TrimSuffix(issuer, "/")+"/.well-known/openid-configuration", "", &m); err != nil {
			return m, fmt.Errorf("reading the discovery document of %s: %w", issuer, err)
		}
		if m.Issuer != issuer {
			return m, fmt.Errorf("the provider calls itself %.200q; write the gate's issuer exactly so", m.Issuer)
		}
		optional := slices.DeleteFunc([]string{m.UserInfo, m.Introspection, m.Revocation}, func(u string) bool { return u == "" })
		if slices.ContainsFunc(append(optional, m.Authorization, m.Token, m.Keys), func(u string) bool { return !weburl.Encrypted(u) }) {
			return m, fmt.Errorf("the discovery document of %s lacks an endpoint, or names one that is not HTTPS", issuer)
		}
		return m, nil
	}
	p.keys.read = func(ctx context.Context) (keys []jose.JSONWebKey, err error) {
		m, err := p.discovery.known(ctx)
		if err != nil {
			return nil, err
		}
		var set struct{ Keys []json.RawMessage }
		if err := get(ctx, m.Keys, "", &set); err != nil {
			return nil, fmt.Errorf("reading the keys of %s: %w", issuer, err)
		}
		for _, raw := range set.Keys {
			// One key of a kind that we do not know must not hide the others (RFC 7517 section 5).
			if key := (jose.JSONWebKey{}); key.UnmarshalJSON(raw) == nil && key.IsPublic() && key.Use != "enc" {
				keys = append(keys, key)
			}
		}
		return keys, nil
	}
	return p
}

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
