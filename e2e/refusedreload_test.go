package e2e

import (
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/huudis/huudis/internal/testenv"
)

// Apps start in any order, so about half of these reloads accept requests before they fail.
func TestRefusedReloadLeavesItsRequestsToTheRunningConfiguration(t *testing.T) {
	t.Parallel()
	caddyfile := func(secret string) string {
		return `{
			default_bind 127.0.0.1
			huudis {
				issuer http://localhost:PORT
				data_dir data
				secret ` + strings.Repeat(secret, 32) + `
			}
		}
		http://localhost:PORT {
			huudis_idp
		}`
	}
	server := testenv.StartCaddy(t, caddyfile("a"))
	server.Configure(caddyfile("b"))
	done := make(chan struct{})
	var asking sync.WaitGroup
	for range 2 {
		asking.Go(func() {
			for {
				select {
				case <-done:
					return
				default:
				}
				r := testenv.Request(http.MethodGet, server.URL("", "/healthz"), "")
				r.Close = true
				// Caddy itself resets what a closing listener had queued.
				if page, err := testenv.RoundTrip(testenv.Loopback, r); err == nil && page.Status != http.StatusOK {
					t.Errorf("got %d %s", page.Status, page.Body)
					return
				}
			}
		})
	}
	for range 8 {
		if server.Reload() == nil {
			t.Error("a secret that does not open the database was taken")
		}
	}
	close(done)
	asking.Wait()
}
