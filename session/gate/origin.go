package gate

import (
	"net/http"
)

// sameOrigin guards requests that a cookie would authenticate. SameSite=Lax is
// not enough, because sibling subdomains are the same site.
func (g *Gate) sameOrigin(r *http.Request) bool {
	if isUpgrade(r) {
		// A WebSocket opens with GET, but is as able to change things as POST.
		asUnsafe := *r
		asUnsafe.Method = http.MethodPost
		return g.csrf.Check(&asUnsafe) == nil
	}
	return g.csrf.Check(r) == nil
}

// preflight returns the method that a CORS preflight asks about.
func preflight(r *http.Request) (string, bool) {
	method := r.Header.Get("Access-Control-Request-Method")
	return method, r.Method == http.MethodOptions && r.Header.Get("Origin") != "" && method != ""
}

// answerCORS lets the allowed origins read our answers and the upstream's, and
// reports whether it has answered a preflight. A preflight has no credential,
// so it reaches the upstream only on a public path.
func (g *Gate) answerCORS(x *exchange, public bool) bool {
	if len(g.allowed) == 0 && x.r.Method != http.MethodOptions {
		return false
	}
	h, origin := x.w.Header(), x.r.Header.Get("Origin")
	if len(g.allowed) > 0 {
		h.Add("Vary", "Origin")
	}
	if g.allowed[origin] {
		x.amend().allowedOrigin = origin
	}
	switch method, asks := preflight(x.r); {
	case asks && g.allowed[origin]:
		g.count("preflight")
		h.Set("Access-Control-Allow-Methods", method)
		h["Access-Control-Allow-Headers"] = x.r.Header["Access-Control-Request-Headers"]
		h.Set("Access-Control-Max-Age", "600")
		x.w.WriteHeader(http.StatusNoContent)
	case asks && !public:
		g.refuse(x, refuseOrigin)
	default:
		return false
	}
	return true
}
