package fault

import (
	"net/http"
	"strings"
	"testing"

	"github.com/huudis/huudis/internal/contract"
	"github.com/huudis/huudis/internal/testenv"
	"github.com/huudis/huudis/internal/weburl"
)

// visitor is a browser that is signed in to one product.
type visitor struct {
	*testenv.Browser
	product string
	session string
}

func (s *site) signIn(product string) visitor {
	s.t.Helper()
	b := testenv.NewBrowser(s.t, s)
	return visitor{b, product, b.SignIn(product, user).Want(s.t, http.StatusOK, "sess_").Body}
}

// another is a new browser with a copy of this one's login, which gets a session
// of its own without the cost of a password hash.
func (v visitor) another(t *testing.T, product string) visitor {
	t.Helper()
	const login = weburl.HostPrefix + contract.LoginCookie
	b := testenv.NewBrowser(t, v.Transport)
	b.SetCookie(issuer, login, v.Cookie(issuer, login))
	return visitor{b, product, b.Open(product).Want(t, http.StatusOK, "sess_").Body}
}

func (v visitor) cookieName() string {
	name, _, _ := strings.Cut(strings.TrimPrefix(v.product, "https://"), ".")
	return name + "_session"
}

// credential is a copy of the cookie that the browser holds now.
func (v visitor) credential() credential {
	return credential{v.product, "Cookie", v.cookieName() + "=" + v.Cookie(v.product, v.cookieName())}
}

// wantSignedIn fails unless the browser still has the session that it began with.
func (v visitor) wantSignedIn(t *testing.T) {
	t.Helper()
	v.Fetch(v.product).Want(t, http.StatusOK, v.session)
}

func (v visitor) awaitRefresh(t *testing.T) {
	t.Helper()
	before := v.credential()
	testenv.Eventually(t, "a refresh", func() bool {
		v.wantSignedIn(t)
		return v.credential() != before
	})
}

// credential opens a product, with no browser to replace or remove it.
type credential struct{ product, header, value string }

func (c credential) request() *http.Request {
	return testenv.Request(http.MethodGet, c.product, "", c.header, c.value)
}

func (c credential) signOutRequest() *http.Request {
	return testenv.Request(http.MethodPost, c.product+"/api/v1/auth/logout", "", c.header, c.value, "Origin", c.product)
}

func (s *site) wantAdmitted(c credential) {
	s.t.Helper()
	for _, node := range s.Nodes {
		send(s.t, node, c.request()).Want(s.t, http.StatusOK, "sess_")
	}
}

func (s *site) awaitRefused(c credential) {
	s.t.Helper()
	for _, node := range s.Nodes {
		testenv.Eventually(s.t, "a node to refuse a credential", func() bool {
			return send(s.t, node, c.request()).Status == http.StatusUnauthorized
		})
	}
}

// revoked returns a cookie that every node has cached, and then come to refuse.
func (s *site) revoked() credential {
	s.t.Helper()
	c := s.signIn(lasting).credential()
	s.wantAdmitted(c)
	send(s.t, s.Nodes[0], c.signOutRequest()).Want(s.t, http.StatusOK)
	send(s.t, s.Nodes[0], c.request()).Want(s.t, http.StatusUnauthorized)
	s.awaitRefused(c)
	return c
}

// wantFullService runs a sign-in, a refresh and a revocation.
func (s *site) wantFullService() {
	s.t.Helper()
	s.signIn(brief).awaitRefresh(s.t)
	s.revoked()
}

// wantUnavailable fails unless the answer asks for a retry and leaves cookies be.
func wantUnavailable(t *testing.T, page *testenv.Page) {
	t.Helper()
	page.Want(t, http.StatusServiceUnavailable)
	if page.Header.Get("Retry-After") == "" || len(page.Cookies()) > 0 {
		t.Errorf("%s: a 503 needs Retry-After and no cookie, and has %v", page.URL, page.Header)
	}
}
