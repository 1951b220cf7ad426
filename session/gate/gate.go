// Package gate puts sign-in in front of an http.Handler. It runs the code
// exchange, judges each request, and passes on who the caller is. It imports
// session, and neither Caddy nor idp.
package gate

import (
	"embed"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/huudis/huudis/internal/contract"
	"github.com/huudis/huudis/internal/metrics"
	"github.com/huudis/huudis/internal/page"
	"github.com/huudis/huudis/internal/params"
	"github.com/huudis/huudis/internal/seal"
	"github.com/huudis/huudis/internal/weburl"
	"github.com/huudis/huudis/session"
)

//go:embed pages/*.html
var files embed.FS

// Wiring is what a gate shares with the rest of the process.
type Wiring struct {
	Sessions *session.Manager
	// Neighbours are the other products on the gate's host names. Browsers
	// send their cookies here too, whatever the port.
	Neighbours []string
	Metrics    *metrics.Set
	Now        func() time.Time
}

// Gate protects one product.
type Gate struct {
	settings
	product   string
	brand     page.Brand
	sessions  *session.Manager
	cookieTTL time.Duration
	now       func() time.Time
	states    *seal.Box
	cookies   cookieNames
	csrf      *http.CrossOriginProtection

	decisions                    *prometheus.CounterVec
	byCookie, byBearer, asPublic prometheus.Counter
	// loggedAt is when a failure was last logged, in epoch seconds.
	loggedAt atomic.Int64
}

// New needs options with at least one origin.
func New(o Options, w Wiring) (*Gate, error) {
	s, err := o.parse()
	if err != nil {
		return nil, err
	}
	if len(s.origins) == 0 {
		return nil, errors.New("a gate needs an origin")
	}
	g := &Gate{
		settings: s, product: o.Product, brand: page.Brand(w.Sessions.Issuer.Name()),
		sessions: w.Sessions, cookieTTL: w.Sessions.Issuer.SessionTTL(), now: w.Now,
		states:    w.Sessions.Keyring.Box(seal.SignInState),
		cookies:   newCookieNames(o.Product, w.Neighbours),
		csrf:      http.NewCrossOriginProtection(),
		decisions: w.Metrics.GateDecisions.MustCurryWith(prometheus.Labels{"product": o.Product}),
	}
	g.byCookie, g.byBearer, g.asPublic = g.decisions.WithLabelValues("cookie"), g.decisions.WithLabelValues("bearer"), g.decisions.WithLabelValues("public")
	for origin := range s.allowed {
		err = errors.Join(err, g.csrf.AddTrustedOrigin(origin))
	}
	for _, origin := range s.origins {
		err = errors.Join(err, g.csrf.AddTrustedOrigin(origin.String()))
	}
	return g, err
}

// Inbound is what a server knows of a request beyond the request itself.
type Inbound struct {
	// Original is the URL as the client sent it, before any rewrite.
	Original *url.URL
	// ClientAddress is the client's, as far as trusted proxies tell it.
	ClientAddress string
}

// Next takes an admitted request on. The identity is empty for a stranger on a
// public path.
type Next func(http.ResponseWriter, *http.Request, *Identity) error

// exchange is one request on its way through the gate.
type exchange struct {
	w        http.ResponseWriter
	r        *http.Request
	original *url.URL
	address  string

	jar       jar
	bearer    string
	hasBearer bool
	session   session.Session
	identity  Identity
	response  response
}

func (x *exchange) peer() contract.Peer { return params.Peer(x.r, x.address) }

// Wrap is the gate as plain middleware.
func (g *Gate) Wrap(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_ = g.Serve(w, r, Inbound{r.URL, r.RemoteAddr}, func(w http.ResponseWriter, r *http.Request, _ *Identity) error {
			next.ServeHTTP(w, r)
			return nil
		})
	})
}

// Serve answers the request, or changes it in place and calls next. The only
// error that it returns is next's.
func (g *Gate) Serve(w http.ResponseWriter, r *http.Request, in Inbound, next Next) error {
	x := &exchange{w: w, r: r, original: in.Original, address: in.ClientAddress}
	x.response = response{ResponseWriter: w, gate: g, exchange: x}
	// If next fails without writing, the server writes the header for it.
	defer x.response.finish()

	removeIdentity(r)
	x.jar = g.cookies.take(r.Header)
	x.bearer, x.hasBearer = params.Bearer(r.Header)
	public := g.isPublic(r.URL, in.Original)
	if g.answerCORS(x, public) || g.serveOwn(x) {
		return nil
	}

	switch why := g.admit(x); {
	case why == nil:
		x.identity.fill(x.session, x.hasBearer)
		x.identity.addTo(r.Header)
		if x.hasBearer {
			delete(r.Header, "Authorization")
			g.byBearer.Inc()
		} else {
			g.byCookie.Inc()
		}
	case public:
		g.asPublic.Inc()
	default:
		g.refuse(x, why)
		return nil
	}
	return next(x.w, r, &x.identity)
}

// admit recognises the caller and holds them to the rules.
func (g *Gate) admit(x *exchange) *refusal {
	if why := g.recognise(x); why != nil {
		return why
	}
	why, err := g.rules.check(x.r.Context(), g.sessions, x.session)
	if err != nil {
		return g.unavailable(x, err)
	}
	return why
}

// recognise finds the caller's session. A bearer token, good or bad, is the
// credential even if a cookie comes with it.
func (g *Gate) recognise(x *exchange) *refusal {
	var err error
	bad := refuseCookie
	switch {
	case x.hasBearer:
		bad = refuseToken
		x.session, err = g.sessions.Bearer(x.bearer)
	case len(x.jar.sessions) == 0:
		return refuseAnonymous
	case !g.sameOrigin(x.r):
		return refuseOrigin
	default:
		x.session, err = g.sessions.Cookies(x.r.Context(), x.jar.sessions, x.peer)
	}
	switch {
	case errors.Is(err, contract.ErrRefused):
		return bad
	case err != nil:
		return g.unavailable(x, err)
	case x.session.HasNewCookie():
		x.w = &x.response
	}
	return nil
}

// unavailable logs at most once a second, since an outage fails every request.
func (g *Gate) unavailable(x *exchange, err error) *refusal {
	if now := time.Now().Unix(); x.r.Context().Err() == nil && g.loggedAt.Swap(now) != now {
		g.sessions.Log.Error("a request could not be judged", "product", g.product, "error", err)
	}
	return refuseUnavailable
}

func (g *Gate) count(reason string) { g.decisions.WithLabelValues(reason).Inc() }

// origin picks among the configured origins. Host chooses, and never supplies.
func (g *Gate) origin(r *http.Request) weburl.Origin {
	named := func(o weburl.Origin) bool { return strings.EqualFold(o.Host(), r.Host) }
	i := slices.IndexFunc(g.origins, func(o weburl.Origin) bool { return named(o) && o.HTTPS() == (r.TLS != nil) })
	if i < 0 {
		i = max(slices.IndexFunc(g.origins, named), 0)
	}
	return g.origins[i]
}
