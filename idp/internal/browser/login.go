package browser

import (
	"net/http"

	"github.com/huudis/huudis/idp/internal/client"
	"github.com/huudis/huudis/idp/internal/signin"
	"github.com/huudis/huudis/idp/internal/store"
	"github.com/huudis/huudis/internal/contract"
	"github.com/huudis/huudis/internal/page"
)

// held is one of a browser's two logins.
type held struct {
	cookie string
	secret string
}

// A login through a workspace's own provider is a guest's. It has a cookie of
// its own, so that it is invisible to every page that does not ask for it, and
// so that a workspace can never end the browser's real login by replacing it.

func (v *Visit) findLogin() (err error) {
	v.held.cookie = contract.LoginCookie
	v.Login, v.held.secret, err = v.site.SignIn.Current(v.R.Context(), v.Cookies(contract.LoginCookie), false)
	return err
}

// useGuest makes the guest login the visit's, if there is one that suits.
func (v *Visit) useGuest(suits func(*store.Login) bool) error {
	guest, secret, err := v.site.SignIn.Current(v.R.Context(), v.Cookies(contract.GuestCookie), true)
	if guest != nil && suits(guest) {
		v.Login, v.held = guest, held{contract.GuestCookie, secret}
	}
	return err
}

// Facing sets Login to the guest login if that is of the client's workspace. It
// is then the later of the two, since a real sign-in removes its cookie.
func (v *Visit) Facing(c *client.Client) error {
	if c.FirstParty {
		return nil
	}
	return v.useGuest(func(guest *store.Login) bool { return guest.WorkspaceID == c.WorkspaceID })
}

// AdmitGuest sets Login to the guest login if that has the id, or if there is
// no other. It is for pages that grant nothing.
func (v *Visit) AdmitGuest(loginID string) error {
	return v.useGuest(func(guest *store.Login) bool { return v.Login == nil || guest.ID == loginID })
}

// KeepLogin renews the login's cookie, as the login itself has just been.
func (v *Visit) KeepLogin() { v.SetCookie(v.held.cookie, v.held.secret, v.site.SignIn.TTL) }

// Establish gives the browser what a claim has earned, and reports whether
// that is a login. If not, a second factor is due.
func (v *Visit) Establish(claim signin.Claim) (bool, error) {
	if claim.WorkspaceID != "" {
		v.Login, v.held = nil, held{cookie: contract.GuestCookie}
		if err := v.AdmitGuest(""); err != nil {
			return false, err
		}
	}
	outcome, err := v.site.SignIn.Begin(v.R.Context(), claim, v.Login, v.Peer)
	switch {
	case err != nil:
		return false, err
	case outcome.Pending != "":
		v.SetCookie(contract.PendingCookie, outcome.Pending, signin.PendingTTL)
		return false, nil
	}
	v.drop(contract.PendingCookie)
	if claim.WorkspaceID == "" {
		v.drop(contract.GuestCookie)
	}
	v.held.secret = outcome.LoginSecret
	v.KeepLogin()
	return true, nil
}

// Begin is Establish, and sends the browser on.
func (v *Visit) Begin(claim signin.Claim, returnTo string) error {
	switch signedIn, err := v.Establish(claim); {
	case err != nil:
		return err
	case signedIn:
		v.Redirect(WithQuery("/continue", "return_to", returnTo))
	default:
		v.Redirect(WithQuery("/mfa", "return_to", returnTo))
	}
	return nil
}

// StepUp sends the browser to add a second factor to its login.
func (v *Visit) StepUp(returnTo string) {
	v.drop(contract.PendingCookie) // or someone's abandoned sign-in would be asked for instead
	v.Redirect(WithQuery("/mfa", "return_to", returnTo))
}

func (v *Visit) drop(cookie string) {
	if len(v.Cookies(cookie)) > 0 {
		v.SetCookie(cookie, "", 0)
	}
}

// End ends the visit's login, if it has one, and the sessions made from it.
func (v *Visit) End() error {
	if v.Login == nil {
		return nil
	}
	if err := v.site.SignIn.SignOut.Login(v.R.Context(), *v.Login, store.ReasonSignOut, v.Peer); err != nil {
		return err
	}
	v.Forget()
	return nil
}

// Forget removes the cookies of a login that has ended.
func (v *Visit) Forget() {
	v.SetCookie(v.held.cookie, "", 0)
	v.drop(contract.PendingCookie)
}

// SaySignedOut shows the page that follows End.
func (v *Visit) SaySignedOut() {
	v.Say(http.StatusOK, page.Message{
		Title: "You are signed out", Text: "You are signed out of all products in this browser.", Link: "/login", LinkText: "Sign in again",
	})
}
