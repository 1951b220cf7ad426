// Package outbound is the base of every HTTP client that sends credentials to another server:
// it follows no redirect, and a loopback name means this machine. It trusts the URL, which suits
// those of the configuration. For a workspace's URLs, use package egress. It imports weburl.
package outbound

import (
	"context"
	"net"
	"net/http"
	"net/url"
	"syscall"
	"time"

	"github.com/huudis/huudis/internal/weburl"
)

// Client follows no redirect, which could carry a credential elsewhere.
func Client(transport http.RoundTripper, timeout time.Duration) *http.Client {
	return &http.Client{
		Transport:     transport,
		Timeout:       timeout,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

// Transport uses the environment's proxy for all but loopback names.
func Transport() *http.Transport {
	return &http.Transport{
		DialContext: Dialer{}.DialContext,
		// As in http.DefaultTransport: a connection outlives the request that it was made for.
		TLSHandshakeTimeout: 10 * time.Second,
		IdleConnTimeout:     90 * time.Second,
		Proxy: func(r *http.Request) (proxy *url.URL, err error) {
			if !weburl.IsLoopback(r.URL.Hostname()) {
				proxy, err = http.ProxyFromEnvironment(r)
			}
			return proxy, err
		},
	}
}

// Dialer never asks DNS about a name under localhost. We send such a host
// credentials unencrypted, and few resolvers follow RFC 6761 section 6.3.
type Dialer struct {
	// Control is net.Dialer's, and may be nil.
	Control func(network, address string, c syscall.RawConn) error
}

// DialContext is net.Dialer's.
func (d Dialer) DialContext(ctx context.Context, network, address string) (net.Conn, error) {
	if host, port, _ := net.SplitHostPort(address); weburl.IsLoopback(host) && net.ParseIP(host) == nil {
		address = net.JoinHostPort("localhost", port)
	}
	return (&net.Dialer{Control: d.Control, Timeout: 30 * time.Second}).DialContext(ctx, network, address)
}
