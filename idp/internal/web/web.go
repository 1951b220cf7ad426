// Package web serves the pages on which people sign up, sign in and see their
// account. The handlers are thin: the services hold the rules. It imports
// browser and the services.
package web

import (
	"embed"
	"errors"
	"net/http"

	"github.com/huudis/huudis/idp/internal/browser"
	"github.com/huudis/huudis/idp/internal/directory"
	"github.com/huudis/huudis/idp/internal/grant"
	"github.com/huudis/huudis/idp/internal/signin"
	"github.com/huudis/huudis/idp/internal/signout"
	"github.com/huudis/huudis/internal/page"
)

//go:embed pages/*.html
var files embed.FS

// Pages are the handlers.
type Pages struct {
	*browser.Site
	Directory *directory.Directory
	Grants    *grant.Service
	SignOut   *signout.Service
	// Outbox is the folder to name to a newcomer, or empty.
	Outbox string
}

// Register adds the routes, and the answer to every path that has none.
func (p *Pages) Register(mux *http.ServeMux) {
	for pattern, handler := range map[string]browser.Handler{
		"GET /{$}":                 p.home,
		"GET /login":               p.showLogin,
		"POST /login":              p.login,
		"GET /continue":            p.carryOn,
		"POST /continue":           p.carryOn,
		"GET /signup":              p.showSignUp,
		"POST /signup":             p.signUp,
		"GET /verify-email":        p.showVerify,
		"POST /verify-email":       p.verify,
		"GET /device":              p.showDevice,
		"POST /device":             p.device,
		"GET /account":             p.account,
		"POST /account/sign-out":   p.signOut,
		"POST /account/disconnect": p.disconnect,
	} {
		mux.Handle(pattern, p.Page(handler))
	}
	mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		page.Message{
			Title: "Page not found", Text: "There is nothing at this address.", Link: "/account", LinkText: "Go to your account",
		}.Render(w, http.StatusNotFound, p.Brand)
	})
}

// form is what a page keeps of a failed attempt. It never keeps a password.
type form struct {
	Email, Name string
	ReturnTo    string
	// Problem is the mistake, and Field the name of the input that has it.
	Problem, Field string
}

func typed(v *browser.Visit) form {
	return form{Email: v.Params.Get("email"), Name: v.Params.Get("name"), ReturnTo: v.ReturnTo()}
}

// Link is the address of another page that keeps the destination.
func (f form) Link(path string) string { return browser.WithQuery(path, "return_to", f.ReturnTo) }

// note puts an error on the form and returns the page's status, or zero if the
// error is not one that the user can mend.
func (f *form) note(v *browser.Visit, err error) int {
	status := v.Throttled(err)
	if field, ok := errors.AsType[*directory.FieldError](err); ok {
		status, f.Field = http.StatusBadRequest, field.Field
	} else if errors.Is(err, signin.ErrCredentials) {
		status = http.StatusUnauthorized
	} else if errors.Is(err, grant.ErrUserCode) {
		status = http.StatusBadRequest
	}
	if status != 0 {
		f.Problem = err.Error()
	}
	return status
}
