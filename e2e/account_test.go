package e2e

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"

	"github.com/huudis/huudis/internal/testenv"
	"github.com/huudis/huudis/internal/testenv/standin"
)

func TestUserLooksAfterTheirAccountWithNoOperator(t *testing.T) {
	tab := testenv.NewChromium(t)
	server := testenv.StartCaddy(t, site("", "huudis_gate wiki\n"+showMFA))
	server.AddUser(ada, "--name", "Ada Lovelace")
	const moved = "ada@example.net"
	wiki, account := server.URL("wiki", "/notes#top"), server.URL("", "/account")

	tab.Open(wiki)
	tab.Click(`a[href*="/forgot-password"]`)
	tab.See("Forgot your password?")
	tab.Review("forgot-password")
	tab.Type("#email", ada+"\r")
	tab.See("Check your email")
	tab.Open(server.Outbox().About(t, ada, "Reset", 1).Link())
	tab.See("Choose a new password")
	tab.Review("reset-password")
	tab.Type("#password", "a-password-for-a-moment\r")
	tab.See(ada + " mfa=false")
	if tab.URL() != wiki {
		t.Errorf("after the reset, landed on %s", tab.URL())
	}

	tab.Open(account)
	tab.Click(`a[href="/account/password"]`)
	tab.Type("#password", testenv.Password+"\r")
	tab.See("Your password is changed")
	tab.Click(`a[href="/account/totp"]`)
	tab.See("type this key")
	tab.Review("totp")
	key, err := testenv.Eval[string](tab, `document.getElementById("key").textContent.replaceAll(" ", "")`)
	testenv.Must(t, err)
	typeCode := func(offset time.Duration) {
		code, err := totp.GenerateCode(key, time.Now().Add(offset))
		testenv.Must(t, err)
		tab.Type("#code", code[:3]+" "+code[3:]+"\r")
	}
	typeCode(0)
	tab.See("Save your recovery codes")
	recovery, err := testenv.Eval[string](tab, `document.querySelector(".codes code").textContent`)
	testenv.Must(t, err)

	for _, factor := range []func(){
		func() {
			tab.Review("mfa")
			typeCode(30 * time.Second)
		},
		func() { tab.Type("#code", recovery+"\r") },
	} {
		signOut(tab, server)
		tab.Open(wiki)
		tab.SignIn(ada)
		tab.See("One more step")
		factor()
		tab.See(ada + " mfa=true")
	}

	tab.Open(account + "/email")
	tab.Review("change-email")
	tab.Type("#email", moved+"\r")
	tab.See("Check your email")
	tab.Open(server.Outbox().Nth(t, moved, 1).Link())
	tab.Review("confirm-email")
	tab.Click("button")
	tab.See("Signed in as " + moved)
	tab.Open(wiki)
	tab.See(moved)

	tab.Open(account)
	tab.See("9 left", "Chrome on Linux", "Wiki")
	tab.Review("account-full")
	tab.Click(`form[action="/account/revoke"] button`)
	tab.See("That access has ended")
	tab.Click(`a[href="/account/delete"]`)
	tab.See("Delete your account?")
	tab.Review("delete")
	tab.Type("#email", moved+"\r")
	tab.See("Your account is deleted")
	tab.Open(wiki)
	tab.SignIn(moved)
	tab.See("do not match")
}

func TestEachProviderSignsInThroughARealBrowser(t *testing.T) {
	tab, outside := testenv.NewChromium(t), standin.New(t)
	server := testenv.NewCaddy(t)
	server.Env = []string{"APPLE_KEY=" + outside.AppleKey}
	credentials := fmt.Sprintf("client_id %s\nclient_secret %s\n", standin.ClientID, standin.Secret)
	server.Configure(site(fmt.Sprintf(`signup open
		provider google {
			%s stand_in %s
		}
		provider facebook {
			%[1]s stand_in %[2]s
		}
		provider apple {
			client_id %s
			team_id %s
			key_id %s
			private_key {env.APPLE_KEY}
			stand_in %[2]s
		}
		provider oidc corp {
			name "Company login"
			%[1]s issuer %[6]s
		}`, credentials, outside.URL, standin.ClientID, standin.TeamID, standin.KeyID, outside.Issuer()),
		"huudis_gate wiki {\nrequire domain example.com\n}\nrespond \"{http.auth.user.email} {http.auth.user.name}\""))
	server.Start()
	wiki := server.URL("wiki", "/page?a=1#b")
	through := func(provider, email, button string) {
		outside.Set(standin.Scene{Person: standin.Person{Subject: email, Email: email, First: "Ada", Last: "L"}})
		tab.Open(wiki)
		tab.Click(`a[href*="/social/` + provider + `"]`)
		tab.Click("#" + button)
	}

	through("apple", ada, "Deny")
	tab.See("Sign-in with Apple was cancelled")
	tab.Review("login-providers")
	through("apple", ada, "Allow") // a POST from another site
	tab.See(ada + " Ada L")
	if tab.URL() != wiki {
		t.Errorf("landed on %s", tab.URL())
	}
	signOut(tab, server)

	through("google", ada, "Allow")
	tab.See("You have an account here already")
	tab.Click(`a[href*="/social/apple"]`)
	tab.Click("#Allow")
	tab.See("Link Google?")
	tab.Review("link")
	tab.Click("button")
	tab.See(ada + " Ada L")
	tab.Open(server.URL("", "/account"))
	tab.Review("account-providers")
	tab.Click(`[aria-label="Unlink Apple"]`)
	tab.See("is unlinked")
	tab.Click(`[aria-label="Unlink Google"]`)
	tab.See("last way to sign in")
	signOut(tab, server)

	through("facebook", "bob@example.com", "Allow")
	tab.See("Finish signing up")
	tab.Review("signup-provider")
	tab.Click("button")
	tab.See("Check your email")
	tab.Open(server.Outbox().Nth(t, "bob@example.com", 1).Link())
	tab.Click("button")
	tab.See("bob@example.com Ada L")
	signOut(tab, server)
	tab.Open(server.URL("wiki", "/plain"))
	tab.Click(`a[href*="/social/facebook"]`)
	tab.Click("#Allow")
	tab.See("bob@example.com Ada L")
	if fragment, err := testenv.Eval[string](tab, "location.hash"); fragment != "" || err != nil {
		t.Errorf("landed with Facebook's fragment %q (%v)", fragment, err)
	}
	signOut(tab, server)

	through("corp", "eve@example.org", "Allow")
	tab.See("You do not have access", "eve@example.org")
	tab.Review("forbidden")
	if strings.Contains(server.Log.String(), standin.Secret) {
		t.Error("a provider's secret was logged")
	}
}

func TestRemainingPagesAreAccessible(t *testing.T) {
	tab := testenv.NewChromium(t)
	server := testenv.StartCaddy(t, site("", bareWiki))
	_, err := server.Huudis("", "invite", "--email", ada)
	testenv.Must(t, err)
	for name, url := range map[string]string{
		"invitation": server.Outbox().Nth(t, ada, 1).Link(),
		"resend":     server.URL("", "/verify-email?token=spent"),
		"bad-client": server.URL("", "/api/v1/oidc/authorize?client_id=nobody"),
	} {
		tab.Open(url)
		tab.See("Huudis")
		tab.Review(name)
	}
}
