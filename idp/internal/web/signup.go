package web

import (
	"errors"
	"net/http"

	"github.com/huudis/huudis/idp/internal/browser"
	"github.com/huudis/huudis/idp/internal/directory"
	"github.com/huudis/huudis/internal/contract"
	"github.com/huudis/huudis/internal/ident"
	"github.com/huudis/huudis/internal/page"
)

type signUpView struct {
	form
	Mode directory.Mode
}

type sentView struct {
	form
	// Certain is false where the address may get nothing.
	Certain bool
	Outbox  string
}

type verifyView struct {
	form
	Token         string
	NeedsPassword bool
}

var (
	signUpPage = page.Parse[signUpView](files, "pages/signup.html", "pages/new-password.html")
	sentPage   = page.Parse[sentView](files, "pages/sent.html")
	resendPage = page.Parse[form](files, "pages/resend.html")
	verifyPage = page.Parse[verifyView](files, "pages/verify.html", "pages/new-password.html")
)

func visitor(v *browser.Visit) directory.Visitor {
	who := directory.Visitor{Peer: v.Peer, ReturnTo: v.ReturnTo()}
	if secrets := v.Cookies(contract.SignUpCookie); len(secrets) > 0 {
		who.Browser = secrets[0]
	}
	return who
}

// refuseIfClosed reports whether it has answered the request.
func (p *Pages) refuseIfClosed(v *browser.Visit) (bool, error) {
	accepts, err := p.Directory.AcceptsSignUps(v.R.Context())
	if err == nil && !accepts {
		v.Say(http.StatusForbidden, page.Message{
			Title: "Sign-up is closed", Text: "Accounts here are made by the operator. Ask them for one.",
			Link: typed(v).Link("/login"), LinkText: "Back to sign-in",
		})
	}
	return !accepts, err
}

func (p *Pages) showSignUp(v *browser.Visit) error {
	if refused, err := p.refuseIfClosed(v); refused || err != nil {
		return err
	}
	signUpPage.Render(v.W, http.StatusOK, p.Brand, signUpView{typed(v), p.Directory.Mode})
	return nil
}

func (p *Pages) signUp(v *browser.Visit) error {
	if refused, err := p.refuseIfClosed(v); refused || err != nil {
		return err
	}
	f, who := typed(v), visitor(v)
	if who.Browser == "" {
		who.Browser = ident.Secret("")
	}
	err := p.Directory.SignUp(v.R.Context(), directory.Details{Email: f.Email, Name: f.Name, Password: v.Params.Get("password")}, who)
	if status := f.note(v, err); status != 0 {
		signUpPage.Render(v.W, status, p.Brand, signUpView{f, p.Directory.Mode})
		return nil
	}
	if err == nil {
		v.SetCookie(contract.SignUpCookie, who.Browser, directory.SignUpTTL)
		sentPage.Render(v.W, http.StatusOK, p.Brand, sentView{f, p.Directory.Mode == directory.Open, p.Outbox})
	}
	return err
}

func (p *Pages) resend(v *browser.Visit) error {
	f := typed(v)
	err := p.Directory.Resend(v.R.Context(), f.Email, visitor(v))
	if status := f.note(v, err); status != 0 {
		resendPage.Render(v.W, status, p.Brand, f)
		return nil
	}
	if err == nil {
		sentPage.Render(v.W, http.StatusOK, p.Brand, sentView{f, false, p.Outbox})
	}
	return err
}

// showVerify only shows a form, since mail scanners open links.
func (p *Pages) showVerify(v *browser.Visit) error {
	token := v.Params.Get("token")
	if token == "" {
		resendPage.Render(v.W, http.StatusOK, p.Brand, typed(v))
		return nil
	}
	link, err := p.Directory.Inspect(v.R.Context(), token, visitor(v))
	if err != nil {
		return p.refuseLink(v, err)
	}
	verifyPage.Render(v.W, http.StatusOK, p.Brand,
		verifyView{form{Email: string(link.Email), Name: link.Name}, token, link.NeedsPassword()})
	return nil
}

func (p *Pages) verify(v *browser.Visit) error {
	token := v.Params.Get("token")
	if token == "" {
		return p.resend(v)
	}
	link, err := p.Directory.Inspect(v.R.Context(), token, visitor(v))
	if err != nil {
		return p.refuseLink(v, err)
	}
	f := form{Email: string(link.Email), Name: v.Params.Get("name")}
	user, err := p.Directory.Verify(v.R.Context(), link, f.Name, v.Params.Get("password"), visitor(v))
	if status := f.note(v, err); status != 0 {
		verifyPage.Render(v.W, status, p.Brand, verifyView{f, token, true})
		return nil
	}
	if err != nil {
		return p.refuseLink(v, err)
	}
	v.SetCookie(contract.SignUpCookie, "", 0)
	return v.Begin(user, link.ReturnTo)
}

func (p *Pages) refuseLink(v *browser.Visit, err error) error {
	switch {
	case errors.Is(err, directory.ErrLink):
		resendPage.Render(v.W, http.StatusBadRequest, p.Brand, form{Problem: err.Error()})
	case errors.Is(err, directory.ErrNotAdmitted):
		v.Say(http.StatusForbidden, page.Message{Title: "Sign-up is not open", Text: page.Sentence(err.Error())})
	default:
		return err
	}
	return nil
}
