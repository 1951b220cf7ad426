package gate

import (
	"net/http"
	"strings"

	"github.com/huudis/huudis/internal/envelope"
	"github.com/huudis/huudis/internal/page"
	"github.com/huudis/huudis/internal/params"
)

// refusal is one reason not to let a request through.
type refusal struct {
	status int
	// reason labels the metric.
	reason  string
	code    string
	message string
}

var (
	refuseAnonymous   = &refusal{http.StatusUnauthorized, "no_credential", "AUTH_REQUIRED", ""}
	refuseCookie      = &refusal{http.StatusUnauthorized, "bad_cookie", "AUTH_REQUIRED", ""}
	refuseToken       = &refusal{http.StatusUnauthorized, "bad_token", "UNAUTHORIZED", ""}
	refuseUnavailable = &refusal{http.StatusServiceUnavailable, "unavailable", "", ""}

	refuseMFA = &refusal{http.StatusForbidden, "mfa_required", "mfa_required", "this site needs a sign-in with a second factor"}

	refuseOrigin  = forbidden("cross_origin", "the request came from another origin, which allow_origin does not list")
	refuseMember  = forbidden("not_member", "this site is for members of the operator's workspace")
	refuseEmail   = forbidden("email_not_allowed", "your email address is not among those allowed here")
	refuseDomain  = forbidden("domain_not_allowed", "the domain of your email address is not among those allowed here")
	refuseNoEmail = forbidden("no_email", "this site admits by email address and the token has no verified one; ask for the scope email")
)

func forbidden(reason, message string) *refusal {
	return &refusal{http.StatusForbidden, reason, "FORBIDDEN", message}
}

// isNavigation reports whether a browser will show the answer as a page.
func isNavigation(r *http.Request) bool {
	if mode := r.Header.Get("Sec-Fetch-Mode"); mode != "" {
		return mode == "navigate"
	}
	return strings.Contains(r.Header.Get("Accept"), "text/html")
}

type forbiddenView struct {
	Email, Reason, Switch string
}

var forbiddenPage = page.Parse[forbiddenView](files, "pages/forbidden.html")

// refuse answers in the caller's own terms.
func (g *Gate) refuse(x *exchange, why *refusal) {
	g.count(why.reason)
	switch navigation := isNavigation(x.r) && !x.hasBearer; {
	case strings.HasPrefix(x.r.Header.Get("Content-Type"), "application/grpc"):
		refuseGRPC(x.w, why)
	case why == refuseUnavailable && navigation:
		page.Unavailable(x.w, g.brand)
	case why == refuseUnavailable:
		envelope.Unavailable(x.w)
	case why.status == http.StatusUnauthorized && navigation:
		g.challenge(x)
	case why.status == http.StatusUnauthorized:
		envelope.Fail(x.w, why.status, why.code, params.Challenge(x.w, g.product, x.bearer))
	case !navigation:
		envelope.Fail(x.w, why.status, why.code, why.message)
	case why == refuseMFA:
		g.stepUp(x)
	case why == refuseOrigin:
		page.Message{Title: "That request came from another site", Text: page.Sentence(why.message) + " Nothing was changed."}.
			Render(x.w, why.status, g.brand)
	default:
		forbiddenPage.Render(x.w, why.status, g.brand, forbiddenView{
			Email: x.session.Email, Reason: why.message,
			Switch: g.startURL(x.original.RequestURI()) + "&prompt=login",
		})
	}
}

// refuseGRPC sends a trailers-only response, as the gRPC protocol has it.
func refuseGRPC(w http.ResponseWriter, why *refusal) {
	status := "7" // PERMISSION_DENIED
	switch why.status {
	case http.StatusUnauthorized:
		status = "16" // UNAUTHENTICATED
	case http.StatusServiceUnavailable:
		status = "14" // UNAVAILABLE
	}
	w.Header().Set("Content-Type", "application/grpc")
	w.Header().Set("Grpc-Status", status)
	w.Header().Set("Grpc-Message", why.reason)
	w.WriteHeader(http.StatusOK)
}
