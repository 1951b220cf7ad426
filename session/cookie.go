package session

import (
	"fmt"

	"github.com/gorilla/securecookie"

	"github.com/huudis/huudis/internal/contract"
	"github.com/huudis/huudis/internal/seal"
)

// maxCookieSize is what browsers keep of a name and value (RFC 6265 section 6.1).
const maxCookieSize = 4096

// CookieName is the name of a product's session cookie.
func CookieName(product string) string { return product + "_session" }

// codec writes tokens as JSON, encrypts them with AES-256 and signs the result,
// with the cookie's name, by HMAC-SHA256.
type codec struct {
	name string
	// bySecret has one entry for each master secret, in the keyring's order.
	bySecret []*securecookie.SecureCookie
}

func newCodec(product string, ring *seal.Keyring) codec {
	c := codec{name: CookieName(product)}
	encryption := ring.Derive(seal.CookieEncryption)
	for i, mac := range ring.Derive(seal.CookieMAC) {
		// The age of a cookie is judged by its tokens, not by securecookie's clock.
		c.bySecret = append(c.bySecret, securecookie.New(mac, encryption[i]).
			SetSerializer(securecookie.JSONEncoder{}).MaxAge(0).MaxLength(maxCookieSize-len(c.name)-1))
	}
	return c
}

func (c codec) pack(t contract.Tokens) (string, error) {
	value, err := c.bySecret[0].Encode(c.name, t)
	if err != nil {
		return "", fmt.Errorf("writing the cookie %s: %w", c.name, err)
	}
	return value, nil
}

// unpack also reports whether the cookie was made with an older secret.
func (c codec) unpack(value string) (t contract.Tokens, outdated bool, err error) {
	for i, secret := range c.bySecret {
		if secret.Decode(c.name, value, &t) == nil {
			return t, i > 0, nil
		}
	}
	return contract.Tokens{}, false, contract.ErrRefused
}
