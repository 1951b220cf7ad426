package caddymodule

import (
	"net/http"
	"slices"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
)

// handBack has the running configuration serve a request that reached one which then
// failed to start, and reports whether it could. During a reload both accept connections.
func handBack(w http.ResponseWriter, r *http.Request) bool {
	module, _ := caddy.ActiveContext().AppIfConfigured("http") // there is none at the first start
	running, _ := module.(*caddyhttp.App)
	failed, _ := r.Context().Value(caddyhttp.ServerCtxKey).(*caddyhttp.Server)
	original, ok := r.Context().Value(caddyhttp.OriginalRequestCtxKey).(http.Request)
	if running == nil || failed == nil || !ok {
		return false
	}
	for _, server := range running.Servers {
		if server != failed && slices.Equal(server.Listen, failed.Listen) {
			again := r.WithContext(r.Context())
			again.Method, again.URL, again.RequestURI = original.Method, original.URL, original.RequestURI
			server.ServeHTTP(w, again)
			return true
		}
	}
	return false
}
