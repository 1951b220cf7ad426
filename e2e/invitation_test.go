package e2e

import (
	"testing"

	"github.com/huudis/huudis/internal/testenv"
)

func TestInvitationShowsAStrangersWordsAsTextAndCanBeDeclined(t *testing.T) {
	tab := testenv.NewChromium(t)
	server := testenv.StartCaddy(t, site("", "huudis_gate wiki\n"+showMFA))
	const host, name = "host@example.org", `<b>"Acme"</b> & Söhne`
	server.AddUser(ada)
	server.AddUser(host, "--name", name)

	browser := testenv.NewBrowser(t, nil)
	post := func(path, body string, headers ...string) *testenv.Page {
		return browser.Send(testenv.Request("POST", server.URL("", "/api/v1"+path), body, headers...))
	}
	type answer struct {
		Code   string `json:"device_code"`
		Page   string `json:"verification_uri_complete"`
		Access string `json:"access_token"`
	}
	device := testenv.JSON[answer](t, post("/oidc/device_authorization", "client_id=huudis-cli&scope=huudis:admin").Want(t, 200))
	browser.SignIn(device.Page, host).Submit()
	token := testenv.JSON[answer](t, post("/oidc/token",
		"client_id=huudis-cli&grant_type=urn:ietf:params:oauth:grant-type:device_code&device_code="+device.Code).Want(t, 200)).Access
	post("/iam/invites", `{"email": "`+ada+`"}`, "Authorization", "Bearer "+token).Want(t, 201)

	tab.Open(server.Outbox().About(t, ada, "invited", 1).Link())
	tab.SignIn(ada)
	tab.See(name, "Join as member")
	tab.Review("account-invitation")
	tab.Click(`button[value="decline"]`)
	tab.See("The invitation is declined")
	for _, list := range []string{"/api/v1/iam/invites", "/api/v1/iam/users"} {
		page := browser.Fetch(server.URL("", list), "Authorization", "Bearer "+token).Want(t, 200)
		for _, row := range testenv.JSON[struct{ Data []struct{ Email string } }](t, page).Data {
			if row.Email == ada {
				t.Errorf("%s still has the one who declined", list)
			}
		}
	}
}
