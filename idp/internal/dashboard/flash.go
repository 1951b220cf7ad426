package dashboard

import (
	"errors"
	"net/http"
	"time"

	"github.com/huudis/huudis/idp/internal/voucher"
	"github.com/huudis/huudis/internal/contract"
)

// flash is what a task has to tell on the page that follows it. It crosses the
// redirect sealed in a cookie, so a secret is in no URL, and a reload repeats
// neither the task nor the secret.
type flash struct {
	Notice string `json:"n,omitempty"`
	// Secret is shown this once, after the facts that go with it.
	Secret []fact `json:"s,omitempty"`
}

var flashes = voucher.Kind[flash]{Name: "flash", TTL: time.Minute}

// holder ties a flash to one login and one page.
func (v *visit) holder(path string) string { return v.Login.ID + " " + path }

// finish sends the browser to a path, with the flash.
func (v *visit) finish(path string, f flash) error {
	text, err := flashes.Issue(v.d.Vouchers, v.holder(path), f)
	if err != nil {
		return err
	}
	v.SetCookie(contract.FlashCookie, text, flashes.TTL)
	v.Redirect(path)
	return nil
}

// takeFlash takes the one that is meant for this page. One with a secret is
// spent, so that a copy of the cookie shows nothing.
func (v *visit) takeFlash() error {
	if v.R.Method != http.MethodGet {
		return nil
	}
	for _, text := range v.Cookies(contract.FlashCookie) {
		opened, err := flashes.Open(v.d.Vouchers, v.holder(v.R.URL.EscapedPath()), text)
		if err == nil && opened.Value.Secret != nil {
			err = v.m.Store.Write(v.ctx(), opened.Spend)
		}
		if errors.Is(err, voucher.ErrExpired) {
			continue
		}
		if err == nil {
			v.SetCookie(contract.FlashCookie, "", 0)
			v.flash = opened.Value
		}
		return err
	}
	return nil
}
