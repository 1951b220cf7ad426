package gate

import (
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/huudis/huudis/internal/contract"
	"github.com/huudis/huudis/internal/envelope"
	"github.com/huudis/huudis/internal/page"
	"github.com/huudis/huudis/internal/params"
)

// serveOwn answers the gate's own routes, and reports whether it did. They are
// found by the path that the client sent, so that no rewrite hides them.
func (g *Gate) serveOwn(x *exchange) bool {
	path := x.original.Path
	name, underAuthPath := strings.CutPrefix(path, g.authPath)
	switch {
	case path == g.callbackPath:
		g.route(x, g.callback, http.MethodGet)
	case !underAuthPath:
		return false
	case name == "/start":
		g.route(x, g.start, http.MethodGet, http.MethodHead)
	case name == "/me":
		g.route(x, g.me, http.MethodGet, http.MethodHead)
	case name == "/logout" && x.r.Method == http.MethodGet && isNavigation(x.r):
		logoutPage.Render(x.w, http.StatusOK, g.brand, g.title())
	case name == "/logout":
		g.route(x, g.logout, http.MethodPost)
	default:
		return false
	}
	return true
}

func (g *Gate) route(x *exchange, serve func(*exchange), methods ...string) {
	if slices.Contains(methods, x.r.Method) {
		serve(x)
		return
	}
	allowed := strings.Join(methods, ", ")
	x.w.Header().Set("Allow", allowed)
	envelope.Fail(x.w, http.StatusMethodNotAllowed, "METHOD_NOT_ALLOWED", "this route takes "+allowed)
}

// title is the product's name as pages show it.
func (g *Gate) title() string { return strings.ToUpper(g.product[:1]) + g.product[1:] }

type me struct {
	ID         string                `json:"id"`
	Email      string                `json:"email"`
	Name       string                `json:"name"`
	AccountID  string                `json:"accountId"`
	SessionID  string                `json:"sessionId"`
	AuthMethod string                `json:"authMethod"`
	MFA        bool                  `json:"mfaVerified"`
	Tenant     string                `json:"tenant"`
	Workspaces []contract.Membership `json:"workspaces"`
}

func (g *Gate) me(x *exchange) {
	if why := g.admit(x); why != nil {
		g.refuse(x, why)
		return
	}
	s := x.session
	workspaces, err := g.sessions.Memberships(x.r.Context(), s)
	if err != nil {
		g.refuse(x, g.unavailable(x, err))
		return
	}
	x.identity.fill(s, x.hasBearer)
	envelope.OK(x.w, me{
		ID: s.Subject, Email: s.VerifiedEmail(), Name: s.Name, AccountID: s.AccountID, SessionID: s.SessionID,
		AuthMethod: x.identity.Value("auth_method"), MFA: s.MFAVerified, Tenant: x.identity.Value("tenant"), Workspaces: workspaces,
	})
}

var logoutPage = page.Parse[string](files, "pages/logout.html")

// logout is open to a caller whom the rules would refuse. The cookie goes only
// once the session has ended, so a failure can be tried again.
func (g *Gate) logout(x *exchange) {
	everywhere, err := params.Everywhere(x.r)
	if err != nil {
		envelope.Fail(x.w, params.Status(err), "VALIDATION_ERROR", err.Error())
		return
	}
	why := refuseOrigin // also with no cookie: another site's form sends none, yet would remove it
	if x.hasBearer || g.sameOrigin(x.r) {
		why = g.recognise(x)
	}
	switch {
	case why == nil:
		err = g.sessions.Issuer.SignOut(x.r.Context(), x.session.Claims, everywhere, x.peer())
	case why.status != http.StatusUnauthorized || x.hasBearer || everywhere && !isNavigation(x.r):
		g.refuse(x, why)
		return
	case everywhere:
		page.Message{
			Title: "You were not signed out everywhere",
			Text:  "Your session with " + g.title() + " had already ended, so it cannot end the others. You can do that on your account page.",
			Link:  g.sessions.Issuer.Origin().String() + "/account", LinkText: "Go to your account",
		}.Render(x.w, http.StatusUnauthorized, g.brand)
		return
	}
	switch {
	case errors.Is(err, contract.ErrThirdParty):
		g.refuse(x, forbidden("third_party", err.Error()))
	case err != nil:
		g.refuse(x, g.unavailable(x, err))
	default:
		g.saySignedOut(x, everywhere)
	}
}

func (g *Gate) saySignedOut(x *exchange, everywhere bool) {
	if !x.hasBearer {
		g.setSessionCookie(x.w, x.r, "")
		g.setFlow(x, flow{})
	}
	if !isNavigation(x.r) {
		envelope.OK(x.w, contract.SignedOut{SignedOut: true, Everywhere: everywhere})
		return
	}
	text := "You are signed out of " + g.title() + ". You are still signed in at " + string(g.brand) + " and its other products."
	if everywhere {
		text = "You are signed out of all products, on every device."
	}
	page.Message{Title: "You are signed out", Text: text, Link: g.authPath + "/start", LinkText: "Sign in again"}.
		Render(x.w, http.StatusOK, g.brand)
}
