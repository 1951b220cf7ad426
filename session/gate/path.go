package gate

import (
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// pattern is an exact path or, with a star at its end, a prefix. Case counts.
type pattern struct {
	text   string
	prefix bool
}

func parsePattern(text string) (pattern, error) {
	var p pattern
	p.text, p.prefix = strings.CutSuffix(text, "*")
	if !strings.HasPrefix(p.text, "/") || strings.Contains(p.text, "*") {
		return p, fmt.Errorf("%q is not a path; write an exact one like /healthz, or a prefix like /assets/*", text)
	}
	if !unambiguous(&url.URL{Path: p.text}) {
		return p, fmt.Errorf("%q can match no request; write the plain path, with no query, escape, dot segment or semicolon", text)
	}
	return p, nil
}

func (p pattern) matches(path string) bool {
	return path == p.text || p.prefix && strings.HasPrefix(path, p.text)
}

// isPublic judges the path that the upstream will get. The path that the
// client sent must be beyond doubt too, as some upstreams are told both.
func (g *Gate) isPublic(current, original *url.URL) bool {
	for _, p := range g.public {
		if p.matches(current.Path) {
			return unambiguous(current) && unambiguous(original)
		}
	}
	return false
}

// unambiguous reports whether every server reads the path as we do. Servers
// differ over dot segments, doubled slashes, backslashes, path parameters,
// escapes that hide any of these, and characters that fold into them.
func unambiguous(u *url.URL) bool {
	path := u.Path
	if !utf8.ValidString(path) || strings.ContainsFunc(path, unicode.IsControl) || hasNeedlessEscape(u.RawPath) {
		return false
	}
	folded := norm.NFKC.String(path)
	if strings.ContainsAny(folded, `\;%?#`) || strings.Contains(folded, "//") || strings.Count(folded, "/") != strings.Count(path, "/") {
		return false
	}
	for segment := range strings.SplitSeq(folded, "/") {
		// Windows drops dots and spaces from the end of a name.
		if segment != "" && strings.Trim(segment, ". ") == "" {
			return false
		}
	}
	return true
}

// hasNeedlessEscape finds an escaped slash, or an escape of a character that
// needs none (RFC 3986 section 2.3), which only some routers decode.
func hasNeedlessEscape(raw string) bool {
	for {
		_, rest, found := strings.Cut(raw, "%")
		if !found {
			return false
		}
		b, err := strconv.ParseUint(rest[:min(2, len(rest))], 16, 8)
		if r := rune(b); err != nil || r < utf8.RuneSelf && (unicode.IsLetter(r) || unicode.IsDigit(r) || strings.ContainsRune("/-._~", r)) {
			return true
		}
		raw = rest
	}
}
