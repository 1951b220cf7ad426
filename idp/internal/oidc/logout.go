package oidc

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"
	"slices"

	"github.com/huudis/huudis/idp/internal/browser"
	"github.com/huudis/huudis/idp/internal/grant"
	"github.com/huudis/huudis/idp/internal/store"
	"github.com/huudis/huudis/internal/page"
)

type logoutView struct {
	User   store.User
	Fields url.Values
}

var logoutPage = page.Parse[logoutView](files, "pages/logout.html")

// logoutRequest is a checked request of OpenID Connect RP-Initiated Logout.
type logoutRequest struct {
	// loginID is the login that the hint was issued under, if there is a hint.
	loginID string
	// destination is empty if the client named none.
	destination string
}

func (e *Endpoints) parseLogout(v *browser.Visit) (logoutRequest, error) {
	var r logoutRequest
	clientID := v.Params.Get("client_id")
	if hint := v.Params.Get("id_token_hint"); hint != "" {
		claims, err := e.Grants.Signer.VerifyID(hint) // an expired one will do (section 2)
		if err != nil || cmp.Or(clientID, claims.Audience) != claims.Audience {
			return r, grant.InvalidRequest("the id_token_hint is not one that this provider gave to the app")
		}
		clientID, r.loginID = claims.Audience, claims.LoginID
	}
	if err := v.AdmitGuest(r.loginID); err != nil {
		return r, err
	}
	uri := v.Params.Get("post_logout_redirect_uri")
	if uri == "" {
		return r, nil
	}
	c, err := e.Grants.Clients.Find(v.R.Context(), clientID)
	found, err := store.Found(err)
	if err != nil {
		return r, err
	}
	if !found || !slices.Contains(c.PostLogoutRedirectURIs, uri) {
		return r, grant.InvalidRequest("the post_logout_redirect_uri is not registered for the app that id_token_hint or client_id names")
	}
	fields := url.Values{}
	if state := v.Params.Get("state"); state != "" {
		fields.Set("state", state)
	}
	r.destination = appendQuery(uri, fields)
	return r, nil
}

// logout ends the login at once if the client shows an ID token of it, and
// otherwise asks, so that no stranger's link can sign a user out.
func (e *Endpoints) logout(v *browser.Visit) error {
	r, err := e.parseLogout(v)
	switch {
	case err != nil:
		return refuseLogout(v, err)
	case v.Login == nil && v.R.Method == http.MethodPost:
		v.Redirect(appendQuery(logoutPath, v.Params)) // a cross-site POST carries no Lax cookie; the GET will
	case v.Login != nil && v.Login.ID != r.loginID:
		fields := url.Values{}
		for _, name := range []string{"id_token_hint", "client_id", "post_logout_redirect_uri", "state"} {
			fields[name] = v.Params[name]
		}
		logoutPage.Render(v.W, http.StatusOK, e.Brand, logoutView{v.Login.User, fields})
	default:
		return finishLogout(v, r)
	}
	return nil
}

func (e *Endpoints) confirmLogout(v *browser.Visit) error {
	r, err := e.parseLogout(v)
	if err != nil {
		return refuseLogout(v, err)
	}
	return finishLogout(v, r)
}

func finishLogout(v *browser.Visit, r logoutRequest) error {
	if err := v.End(); err != nil {
		return err
	}
	if r.destination == "" {
		v.SaySignedOut()
	} else {
		v.Redirect(r.destination)
	}
	return nil
}

func refuseLogout(v *browser.Visit, err error) error {
	refusal, ok := errors.AsType[*grant.Error](err)
	if !ok {
		return err
	}
	v.Say(http.StatusBadRequest, page.Message{
		Title: "You were not signed out", Text: "The app's request is faulty: " + refusal.Description + ".", Code: refusal.Code,
		Link: logoutPath, LinkText: "Sign out here",
	})
	return nil
}
