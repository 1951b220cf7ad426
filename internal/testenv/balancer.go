package testenv

import (
	"net/http"
	"sync/atomic"
)

// RoundTrip sends a request to this server in plain HTTP, whatever its URL says,
// as a load balancer that ends TLS would. The Host header stays.
func (c *Caddy) RoundTrip(r *http.Request) (*http.Response, error) {
	inner := r.Clone(r.Context())
	inner.URL.Scheme, inner.URL.Host = "http", Address(c.Port)
	return Loopback.RoundTrip(inner)
}

// Balancer is a transport that gives each request to the next server. A GET
// whose connection fails goes on to the others; no answer is ever retried.
type Balancer struct {
	Nodes []*Caddy
	turn  atomic.Int64
}

// RoundTrip implements http.RoundTripper.
func (b *Balancer) RoundTrip(r *http.Request) (response *http.Response, err error) {
	first := int(b.turn.Add(1))
	for i := range b.Nodes {
		response, err = b.Nodes[(first+i)%len(b.Nodes)].RoundTrip(r)
		if err == nil || r.Method != http.MethodGet {
			break
		}
	}
	return response, err
}
