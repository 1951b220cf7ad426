package gate

import (
	"cmp"
	"errors"
	"fmt"
	"path"
	"regexp"

	"github.com/huudis/huudis/internal/option"
	"github.com/huudis/huudis/internal/weburl"
)

// Options are one gate's settings. Zero values are the defaults, and
// docs/configuration.md describes each.
type Options struct {
	Product string
	// Origins are the addresses at which browsers reach the site. A request
	// uses the one that its Host names, or else the first.
	Origins      []string
	AuthPath     string
	CallbackPath string
	Public       []string
	Require      []Requirement
	AllowOrigins []string
}

// The length is part of what keeps the cookie under 4 KB.
var productName = regexp.MustCompile(`^[a-z][a-z0-9_-]{0,31}$`)

// settings are Options that have been checked.
type settings struct {
	origins      []weburl.Origin
	authPath     string
	callbackPath string
	public       []pattern
	rules        rules
	allowed      map[string]bool
}

// Validate accepts options with no origin, which may be known only later.
func (o Options) Validate() error {
	_, err := o.parse()
	return err
}

// RedirectURIs lists the callback on each origin. The options must be valid.
func (o Options) RedirectURIs() []string {
	s, _ := o.parse()
	uris := make([]string, len(s.origins))
	for i, origin := range s.origins {
		uris[i] = origin.String() + s.callbackPath
	}
	return uris
}

func (o Options) parse() (s settings, err error) {
	if !productName.MatchString(o.Product) {
		return s, &option.Error{Err: fmt.Errorf(
			"%q is not a product name; use up to 32 lower-case letters, digits, dashes and underscores, starting with a letter", o.Product)}
	}
	for _, text := range o.Origins {
		origin, err := weburl.ParseOrigin(text)
		if err != nil {
			return s, option.Wrap("origin", text, err)
		}
		s.origins = append(s.origins, origin)
	}
	s.allowed = make(map[string]bool)
	for _, text := range o.AllowOrigins {
		origin, err := weburl.ParseOrigin(text)
		if err != nil {
			return s, option.Wrap("allow_origin", text, err)
		}
		s.allowed[origin.String()] = true
	}
	for _, text := range o.Public {
		p, err := parsePattern(text)
		if err != nil {
			return s, option.Wrap("public", text, err)
		}
		s.public = append(s.public, p)
	}
	s.authPath = cmp.Or(o.AuthPath, "/api/v1/auth")
	s.callbackPath = cmp.Or(o.CallbackPath, "/callback")
	if s.rules, err = parseRules(o.Require); err != nil {
		return s, err
	}
	return s, cmp.Or(
		option.Wrap("auth_path", "", checkOwnPath(s.authPath)),
		option.Wrap("callback_path", "", checkOwnPath(s.callbackPath)),
	)
}

var ownPath = regexp.MustCompile(`^(/[A-Za-z0-9._~-]+)+$`)

func checkOwnPath(p string) error {
	if !ownPath.MatchString(p) || path.Clean(p) != p {
		return errors.New("write a plain path with no wildcard and no slash at its end, like /_auth")
	}
	return nil
}
