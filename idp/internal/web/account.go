package web

import (
	"net/http"

	"github.com/huudis/huudis/idp/internal/browser"
	"github.com/huudis/huudis/idp/internal/grant"
	"github.com/huudis/huudis/idp/internal/store"
	"github.com/huudis/huudis/internal/contract"
	"github.com/huudis/huudis/internal/page"
)

type accountView struct {
	User store.User
	Apps []grant.ConnectedApp
}

var accountPage = page.Parse[accountView](files, "pages/account.html")

func (p *Pages) home(v *browser.Visit) error {
	v.Redirect("/account")
	return nil
}

func (p *Pages) account(v *browser.Visit) error {
	if signInFirst(v, "") {
		return nil
	}
	apps, err := p.Grants.ConnectedApps(v.R.Context(), v.Login.User.ID)
	if err == nil {
		accountPage.Render(v.W, http.StatusOK, p.Brand, accountView{v.Login.User, apps})
	}
	return err
}

func (p *Pages) disconnect(v *browser.Visit) error {
	if signInFirst(v, "") {
		return nil
	}
	err := p.Grants.WithdrawConsent(v.R.Context(), v.Login.User.ID, v.Params.Get("client_id"), v.Peer)
	if err == nil {
		v.Redirect("/account")
	}
	return err
}

func (p *Pages) signOut(v *browser.Visit) error {
	if signInFirst(v, "") {
		return nil
	}
	if v.Params.Get("everywhere") != "true" {
		if err := v.End(); err != nil {
			return err
		}
		v.SaySignedOut()
		return nil
	}
	if err := p.SignOut.Everywhere(v.R.Context(), v.Login.User.ID, v.Peer); err != nil {
		return err
	}
	v.SetCookie(contract.LoginCookie, "", 0)
	v.Say(http.StatusOK, page.Message{
		Title: "You are signed out", Text: "You are signed out of all products, on every device.", Link: "/login", LinkText: "Sign in again",
	})
	return nil
}
