package clients

import (
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/huudis/huudis/internal/testenv"
)

func TestOIDCClientTSRunsASinglePageAppOnAnotherSite(t *testing.T) {
	t.Parallel()
	library := filepath.Join(npmPackage(t, "oidc-client-ts"), "dist", "browser")
	tab := testenv.NewChromium(t)
	recipe, err := os.ReadFile("recipes/spa.html")
	testenv.Must(t, err)
	page := strings.Replace(string(recipe), "https://id.example.com", issuer(t), 1)
	mux := http.NewServeMux()
	mux.Handle("/oidc-client-ts.min.js", http.FileServer(http.Dir(library)))
	mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, page) })
	app := serveApp(t, "spa", mux)
	eval := func(script string) string {
		t.Helper()
		text, err := testenv.Eval[string](tab, script)
		testenv.Must(t, err)
		return text
	}
	const accessToken = ".then((user) => user.access_token)"

	tab.Open(app)
	tab.See("Nobody is signed in")
	tab.Click("#sign-in")
	tab.SignIn(email)
	tab.See("Hello, " + name)
	first, second := eval("users.getUser()"+accessToken), eval("users.signinSilent()"+accessToken)
	if second == first || !live(t, second) {
		t.Error("the refresh gave no new, live token")
	}
	eval(`users.revokeTokens().then(() => "")`)
	if live(t, second) {
		t.Error("the session outlived its revocation")
	}

	eval(`users.removeUser().then(() => "")`)
	tab.Open(app)
	tab.See("Nobody is signed in")
	tab.Click("#sign-in") // the provider still knows the browser
	tab.See("Hello, " + name)
	third := eval("users.getUser()" + accessToken)
	tab.Click("#sign-out")
	tab.See("Nobody is signed in")
	if live(t, third) {
		t.Error("the session outlived its sign-out")
	}
	tab.Click("#sign-in")
	tab.See("Password")
}
