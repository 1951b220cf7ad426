package web

import (
	"cmp"
	"net/http"
	"net/url"

	"github.com/huudis/huudis/idp/internal/browser"
	"github.com/huudis/huudis/idp/internal/directory"
	"github.com/huudis/huudis/internal/contract"
	"github.com/huudis/huudis/internal/page"
)

type loginView struct {
	form
	// Client is the name of the app that asked, if one did.
	Client    string
	CanSignUp bool
}

var loginPage = page.Parse[loginView](files, "pages/login.html")

func (p *Pages) showLogin(v *browser.Visit) error {
	// A tab left on this page goes on by itself once another has signed in.
	if v.Login != nil && v.Params.Get("prompt") != "login" {
		return p.carryOn(v)
	}
	return p.renderLogin(v, http.StatusOK, typed(v))
}

func (p *Pages) login(v *browser.Visit) error {
	f := typed(v)
	user, err := p.SignIn.CheckPassword(v.R.Context(), f.Email, v.Params.Get("password"), v.Peer)
	if err == nil {
		err = v.Begin(user, f.ReturnTo)
	}
	if status := f.note(v, err); status != 0 {
		return p.renderLogin(v, status, f)
	}
	return err
}

func (p *Pages) renderLogin(v *browser.Visit, status int, f form) error {
	loginPage.Render(v.W, status, p.Brand, loginView{
		form: f, Client: p.clientName(v), CanSignUp: p.Directory.Mode != directory.Closed,
	})
	return nil
}

// clientName is the name of the client whose authorization request waits.
func (p *Pages) clientName(v *browser.Visit) string {
	waiting, err := url.Parse(v.ReturnTo())
	if err != nil || waiting.Path != contract.AuthorizePath {
		return ""
	}
	c, err := p.Grants.Clients.Find(v.R.Context(), waiting.Query().Get("client_id"))
	if err != nil {
		return ""
	}
	return c.Name
}

// carryOn is the step after sign-in. A browser that arrives without its login
// has dropped the cookie, and would otherwise be asked for its password forever.
func (p *Pages) carryOn(v *browser.Visit) error {
	if v.Login != nil {
		v.Redirect(cmp.Or(v.ReturnTo(), "/account"))
		return nil
	}
	v.Say(http.StatusBadRequest, page.Message{
		Title: "Cookies are blocked",
		Text: "Your browser did not send back the sign-in cookie. Allow cookies for " + p.Origin.String() +
			", and make sure that this is the address in the address bar.",
		Link: p.Origin.String() + typed(v).Link("/login"), LinkText: "Try again",
	})
	return nil
}

// signInFirst sends a browser with no login to get one, and reports whether it did.
func signInFirst(v *browser.Visit, returnTo string) bool {
	if v.Login == nil {
		v.Redirect(browser.WithQuery("/login", "return_to", returnTo))
	}
	return v.Login == nil
}
