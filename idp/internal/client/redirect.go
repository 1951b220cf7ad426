package client

import (
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/huudis/huudis/internal/weburl"
)

// checkRedirectURI says why a URI may not be registered.
func checkRedirectURI(raw string) error {
	u, err := url.Parse(raw)
	switch {
	case err != nil || u.Scheme == "" || strings.ContainsAny(raw, " \t\\"):
		return fmt.Errorf("%q is not an absolute URI; write it like https://app.example.com/callback", raw)
	case strings.Contains(raw, "#") || u.User != nil:
		return fmt.Errorf("%q has a fragment or a user name; remove it", u.Redacted())
	case strings.Contains(raw, "*"):
		return fmt.Errorf("%q has a wildcard; redirect URIs match exactly, so list each one", raw)
	case slices.Contains([]string{"javascript", "data", "vbscript", "file", "blob", "about"}, u.Scheme):
		return fmt.Errorf("%q has a scheme that would run in the browser; use https or an app's own scheme", raw)
	case (u.Scheme == "http" || u.Scheme == "https") && u.Hostname() == "":
		return fmt.Errorf("%q names no host; write it like https://app.example.com/callback", raw)
	case u.Scheme == "http" && !weburl.IsLoopback(u.Hostname()):
		return fmt.Errorf("%q would send codes unencrypted; use https, or a loopback host", raw)
	}
	return nil
}

// AllowsRedirect matches exactly, but for the port of a public client's
// loopback URI: a native app listens on whichever is free (RFC 8252 section 7.3).
func (c *Client) AllowsRedirect(uri string) bool {
	if slices.Contains(c.RedirectURIs, uri) {
		return true
	}
	bare, ok := withoutLoopbackPort(uri)
	return ok && c.Public() && slices.ContainsFunc(c.RedirectURIs, func(registered string) bool {
		other, ok := withoutLoopbackPort(registered)
		return ok && other == bare
	})
}

func withoutLoopbackPort(uri string) (string, bool) {
	for _, host := range []string{"http://127.0.0.1", "http://[::1]", "http://localhost"} {
		rest, ok := strings.CutPrefix(uri, host)
		if !ok {
			continue
		}
		end := strings.IndexAny(rest+"/", "/?")
		if end > 0 {
			if port, err := strconv.ParseUint(rest[1:end], 10, 16); rest[0] != ':' || err != nil || port == 0 {
				return "", false
			}
		}
		return host + rest[end:], true
	}
	return "", false
}
