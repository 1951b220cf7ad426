package gate

import (
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/huudis/huudis/session"
)

// identityFields are the headers, with their names as placeholders.
var identityFields = [...]struct{ header, name string }{
	{"X-Huudis-User-Id", "id"},
	{"X-Huudis-Email", "email"},
	{"X-Huudis-Name", "name"},
	{"X-Huudis-Session-Id", "session_id"},
	{"X-Huudis-Auth-Method", "auth_method"},
	{"X-Huudis-Mfa", "mfa"},
	{"X-Huudis-Tenant", "tenant"},
	{"X-Huudis-Scopes", "scopes"},
}

// Identity is what the upstream is told of the caller, ready for a header.
type Identity struct {
	values [len(identityFields)]string
	// sent backs the header's slices, which later handlers may edit.
	sent [len(identityFields)]string
}

// Value returns a field by its placeholder's name, or nothing.
func (id *Identity) Value(name string) string {
	for i, field := range identityFields {
		if field.name == name {
			return id.values[i]
		}
	}
	return ""
}

func (id *Identity) fill(s session.Session, bearer bool) {
	method, scopes := "cookie", ""
	if bearer {
		method, scopes = "bearer", s.Scope
	}
	id.values = [...]string{
		s.Subject, escape(s.VerifiedEmail()), escape(s.Name), s.SessionID, method, strconv.FormatBool(s.MFAVerified), s.Subject, escape(scopes),
	}
}

func (id *Identity) addTo(h http.Header) {
	id.sent = id.values
	for i, field := range identityFields {
		if id.sent[i] != "" {
			h[field.header] = id.sent[i : i+1 : i+1]
		}
	}
}

// escape percent-encodes all but printable ASCII. It also encodes the percent
// sign, and braces, which template and placeholder engines would read.
func escape(text string) string {
	unsafe := func(r rune) bool { return r < ' ' || r > '~' || r == '%' || r == '{' || r == '}' }
	if !strings.ContainsFunc(text, unsafe) {
		return text
	}
	const hex = "0123456789ABCDEF"
	var b strings.Builder
	b.Grow(3 * len(text))
	for i := range len(text) {
		if c := text[i]; unsafe(rune(c)) {
			b.Write([]byte{'%', hex[c>>4], hex[c&15]})
		} else {
			b.WriteByte(c)
		}
	}
	return b.String()
}

// isIdentityHeader matches every spelling that CGI and its heirs fold into
// HTTP_X_HUUDIS_: any case, and any punctuation for the dashes.
func isIdentityHeader(name string) bool {
	const prefix = "x-huudis-"
	if len(name) < len(prefix) {
		return false
	}
	for i := range len(prefix) {
		c, lower := name[i], name[i]|0x20
		alphanumeric := 'a' <= lower && lower <= 'z' || '0' <= c && c <= '9'
		if prefix[i] == '-' && alphanumeric || prefix[i] != '-' && lower != prefix[i] {
			return false
		}
	}
	return true
}

// removeIdentity takes out whatever the client says under our names.
func removeIdentity(r *http.Request) {
	removeIdentityFields(r.Header)
	// A proxy drops the headers that Connection names, which would let a
	// client strike out ours.
	for i, line := range r.Header["Connection"] {
		if strings.Contains(strings.ToLower(line), "huudis") {
			r.Header["Connection"][i] = strings.Join(slices.DeleteFunc(strings.Split(line, ","), func(name string) bool {
				return isIdentityHeader(strings.TrimSpace(name))
			}), ",")
		}
	}
	if r.Trailer != nil && r.Body != nil {
		removeIdentityFields(r.Trailer)
		r.Body = &trailerFilter{r.Body, r.Trailer}
	}
}

func removeIdentityFields(h http.Header) {
	for name := range h {
		if isIdentityHeader(name) {
			delete(h, name)
		}
	}
}

// trailerFilter cleans the trailers, which arrive when the body ends.
type trailerFilter struct {
	io.ReadCloser
	trailer http.Header
}

func (f *trailerFilter) Read(p []byte) (int, error) {
	n, err := f.ReadCloser.Read(p)
	if err != nil {
		removeIdentityFields(f.trailer)
	}
	return n, err
}
