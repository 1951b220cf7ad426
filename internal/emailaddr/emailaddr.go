// Package emailaddr is the one normaliser of email addresses. It imports
// nothing else of this module.
package emailaddr

import (
	"errors"
	"fmt"
	"net/mail"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/net/idna"
)

// MaxLength is the longest address, in bytes (RFC 5321 section 4.5.3.1).
const MaxLength = 254

// Address is a normalised address. Only Parse makes one from outside text.
type Address string

var errForm = errors.New("an email address looks like name@example.com")

// Parse trims and lower-cases an address, and writes an international domain
// in punycode, as browsers do. Dots and plus tags are kept.
func Parse(raw string) (Address, error) {
	raw = strings.TrimSpace(raw)
	local, domain, ok := strings.Cut(raw, "@")
	if !ok || !utf8.ValidString(raw) || strings.ContainsAny(local, `"\`) ||
		strings.ContainsFunc(local, func(r rune) bool { return unicode.IsSpace(r) || !unicode.IsGraphic(r) }) {
		return "", errForm
	}
	tooLong := fmt.Errorf("an email address has at most %d bytes", MaxLength)
	if len(raw) > MaxLength {
		return "", tooLong
	}
	domain, err := ParseDomain(domain)
	if err != nil {
		return "", errForm
	}
	addr := strings.Map(lower, local) + "@" + domain
	if len(addr) > MaxLength {
		return "", tooLong
	}
	if parsed, err := mail.ParseAddress(addr); err != nil || parsed.Address != addr {
		return "", errForm
	}
	return Address(addr), nil
}

// lower never turns a letter of another script into ASCII, as Unicode does
// with the Kelvin sign: that would make two mailboxes one user.
func lower(r rune) rune {
	if l := unicode.ToLower(r); r < utf8.RuneSelf || l >= utf8.RuneSelf {
		return l
	}
	return r
}

// ParseDomain normalises the part after the @.
func ParseDomain(raw string) (string, error) {
	domain, err := idna.Lookup.ToASCII(raw)
	if err != nil || strings.Contains("."+domain+".", "..") {
		return "", fmt.Errorf("%q is not a domain; write it like example.com", raw)
	}
	return domain, nil
}

// Domain returns the part after the @.
func (a Address) Domain() string {
	_, domain, _ := strings.Cut(string(a), "@")
	return domain
}
