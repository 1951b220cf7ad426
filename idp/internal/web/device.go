package web

import (
	"net/http"

	"github.com/huudis/huudis/idp/internal/browser"
	"github.com/huudis/huudis/idp/internal/grant"
	"github.com/huudis/huudis/idp/internal/store"
	"github.com/huudis/huudis/internal/page"
)

type deviceView struct {
	form
	UserCode string
}

type approvalView struct {
	grant.DeviceRequest
	User        store.User
	Permissions []browser.Permission
}

var (
	devicePage   = page.Parse[deviceView](files, "pages/device.html")
	approvalPage = page.Parse[approvalView](files, "pages/device-approval.html")
)

func (p *Pages) showDevice(v *browser.Visit) error {
	if v.Login != nil && v.Params.Get("user_code") == "" {
		devicePage.Render(v.W, http.StatusOK, p.Brand, deviceView{})
		return nil
	}
	return p.device(v)
}

// device shows the request behind a code, and on a POST with a decision
// answers it. A link alone approves nothing (RFC 8628 section 5.4).
func (p *Pages) device(v *browser.Visit) error {
	view := deviceView{UserCode: v.Params.Get("user_code")}
	if signInFirst(v, browser.WithQuery("/device", "user_code", view.UserCode)) {
		return nil
	}
	request, err := p.Grants.FindDevice(v.R.Context(), *v.Login, view.UserCode, v.Peer)
	decision := v.Params.Get("decision")
	decided := v.R.Method == http.MethodPost && decision != "" && v.Params.Get("user") == v.Login.User.ID
	if err == nil && decided {
		err = p.Grants.AnswerDevice(v.R.Context(), request, decision == "allow", v.Peer)
	}
	switch status := view.note(v, err); {
	case status != 0:
		devicePage.Render(v.W, status, p.Brand, view)
	case err != nil:
		return err
	case !decided:
		approvalPage.Render(v.W, http.StatusOK, p.Brand, approvalView{request, v.Login.User, browser.Permissions(request.Scope)})
	case decision == "allow":
		v.Say(http.StatusOK, page.Message{Title: "Device approved", Text: request.Client.Name + " is signed in. You can close this page and go back to your device."})
	default:
		v.Say(http.StatusOK, page.Message{Title: "Request denied", Text: request.Client.Name + " was given no access. You can close this page."})
	}
	return nil
}
