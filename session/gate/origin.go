package gate

import (
	"net/http"
)

// sameOrigin guards requests that a cookie would authenticate. SameSite=Lax is
// not enough, because sibling subdomains are the same site.
func (g *Gate) sameOrigin(r *http.Request) bool {
	if len(r.Header["Upgrade"]) > 0 {
		// A WebSocket opens with GET, but is as able to change things as POST.
		asUnsafe := *r
		asUnsafe.Method = http.MethodPost
		return g.csrf.Check(&asUnsafe) == nil
	}
	return g.csrf.Check(r) == nil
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
		x.response.allowedOrigin, x.w = origin, &x.response
	}
	method := x.r.Header.Get("Access-Control-Request-Method")
	switch preflight := x.r.Method == http.MethodOptions && origin != "" && method != ""; {
	case preflight && g.allowed[origin]:
		g.count("preflight")
		h.Set("Access-Control-Allow-Methods", method)
		h["Access-Control-Allow-Headers"] = x.r.Header["Access-Control-Request-Headers"]
		h.Set("Access-Control-Max-Age", "600")
		x.w.WriteHeader(http.StatusNoContent)
	case preflight && !public:
		g.refuse(x, refuseOrigin)
	default:
		return false
	}
	return true
}
