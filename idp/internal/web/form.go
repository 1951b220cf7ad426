package web

import (
	"cmp"
	"errors"
	"net/http"
	"slices"

	"github.com/huudis/huudis/idp/internal/browser"
	"github.com/huudis/huudis/idp/internal/directory"
	"github.com/huudis/huudis/idp/internal/factor"
	"github.com/huudis/huudis/idp/internal/federation"
	"github.com/huudis/huudis/idp/internal/grant"
	"github.com/huudis/huudis/idp/internal/signin"
	"github.com/huudis/huudis/idp/internal/validate"
	"github.com/huudis/huudis/idp/internal/voucher"
	"github.com/huudis/huudis/internal/contract"
	"github.com/huudis/huudis/internal/ident"
)

// form is what a page keeps of a failed attempt. It never keeps a password.
type form struct {
	Email, Name string
	ReturnTo    string
	// Problem is the mistake, and Field the name of the input that has it.
	Problem, Field string
	// Notice says why the page is shown, where that is no mistake.
	Notice string
	status int
}

func typed(v *browser.Visit) form {
	return form{Email: v.Params.Get("email"), Name: v.Params.Get("name"), ReturnTo: v.ReturnTo(), status: http.StatusOK}
}

// Link is the address of another page that keeps the destination.
func (f form) Link(path string) string { return browser.WithQuery(path, "return_to", f.ReturnTo) }

// Next is where the user goes when the page is done.
func (f form) Next() string { return cmp.Or(f.ReturnTo, "/account") }

// mistakes are the errors whose text is for the user, by status.
var mistakes = map[int][]error{
	http.StatusBadRequest:   {grant.ErrUserCode, voucher.ErrExpired, directory.ErrLink},
	http.StatusUnauthorized: {signin.ErrCredentials, signin.ErrRefused, factor.ErrCode, factor.ErrPasskey},
	http.StatusForbidden:    {directory.ErrNotAdmitted},
}

// note puts an error that the user can mend on the form, and reports whether it
// was one. The page is then shown again.
func (f *form) note(v *browser.Visit, err error) bool {
	status := v.Throttled(err)
	if field, ok := errors.AsType[*validate.FieldError](err); ok {
		status, f.Field = http.StatusBadRequest, field.Field
	} else if outside, ok := errors.AsType[*federation.Error](err); ok {
		status = http.StatusBadRequest
		if outside.Outage {
			status = http.StatusBadGateway
		}
	}
	for code, kinds := range mistakes {
		if slices.ContainsFunc(kinds, func(kind error) bool { return errors.Is(err, kind) }) {
			status = code
		}
	}
	if status != 0 {
		f.Problem, f.status = err.Error(), status
	}
	return status != 0
}

func posted(v *browser.Visit) bool { return v.R.Method == http.MethodPost }

func visitor(v *browser.Visit) directory.Visitor {
	who := directory.Visitor{Peer: v.Peer, ReturnTo: v.ReturnTo()}
	if secrets := v.Cookies(contract.BrowserCookie); len(secrets) > 0 {
		who.Browser = secrets[0]
	}
	return who
}

// markedVisitor is visitor, for a step that only the same browser may finish.
func markedVisitor(v *browser.Visit) directory.Visitor {
	who := visitor(v)
	who.Browser = cmp.Or(who.Browser, ident.Secret(""))
	v.SetCookie(contract.BrowserCookie, who.Browser, directory.SignUpTTL)
	return who
}
