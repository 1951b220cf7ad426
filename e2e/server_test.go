package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/huudis/huudis/internal/testenv"
)

const ada = "ada@example.com"

// site is a provider and a wiki, with lines added to the huudis block and to
// the wiki's site.
func site(global, wiki string) string {
	return fmt.Sprintf(`{
		default_bind 127.0.0.1
		huudis {
			issuer http://localhost:PORT
			data_dir data
			%s
		}
	}
	http://localhost:PORT {
		huudis_idp
	}
	http://wiki.localhost:PORT {
		%s
	}`, global, wiki)
}

const bareWiki = "huudis_gate wiki\nrespond {http.auth.user.email}"

// upstream starts a backend and returns its address.
func upstream(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.Listener.Addr().String()
}

// signIn adds Ada and signs a new browser in to the wiki.
func signIn(t *testing.T, server *testenv.Caddy, flags ...string) *testenv.Browser {
	t.Helper()
	server.AddUser(ada, flags...)
	b := testenv.NewBrowser(t, nil)
	b.SignIn(server.URL("wiki", "/"), ada).Want(t, 200)
	return b
}

func withCookie(server *testenv.Caddy, cookie string) (*testenv.Page, error) {
	r := testenv.Request("GET", server.URL("wiki", "/"), "", "Cookie", "wiki_session="+cookie)
	return testenv.RoundTrip(testenv.Loopback, r)
}
