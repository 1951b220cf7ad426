package weburl

import (
	"net/http"
	"time"
)

// secure reports whether cookies on the origin are marked Secure, which is
// everywhere but on plain-HTTP loopback names.
func (o Origin) secure() bool { return o.HTTPS() || !o.Loopback() }

// HostPrefix keeps sibling subdomains from setting a cookie. Browsers take it
// only on a Secure one.
const HostPrefix = "__Host-"

// HostCookie returns the name with HostPrefix, where the origin can have it.
func (o Origin) HostCookie(name string) string {
	if o.secure() {
		return HostPrefix + name
	}
	return name
}

// Cookie has the attributes of all our cookies. One with no value removes its
// namesake.
func (o Origin) Cookie(name, value string, ttl time.Duration) *http.Cookie {
	maxAge := int(ttl / time.Second)
	if value == "" {
		maxAge = -1
	}
	return &http.Cookie{ //nolint:gosec // not Secure only where the connection never leaves the machine
		Name: name, Value: value, Path: "/", MaxAge: maxAge,
		Secure: o.secure(), HttpOnly: true, SameSite: http.SameSiteLaxMode,
	}
}
