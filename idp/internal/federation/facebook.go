package federation

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"net/http"
	"net/url"

	"golang.org/x/oauth2"
)

const (
	facebookIssuer      = "https://www.facebook.com"
	defaultGraphVersion = "v24.0"
)

// facebook is plain OAuth 2, and then the Graph API.
type facebook struct {
	Settings
	client *http.Client
}

func (f *facebook) version() string { return cmp.Or(f.GraphVersion, defaultGraphVersion) }

func (f *facebook) graph(path string) string {
	return "https://graph.facebook.com/" + f.version() + path
}

func (f *facebook) config(callback string) *oauth2.Config {
	return &oauth2.Config{
		ClientID: f.ClientID, ClientSecret: f.Secret, RedirectURL: callback, Scopes: []string{"public_profile,email"},
		Endpoint: oauth2.Endpoint{
			AuthURL:  atStandIn(f.StandIn, facebookIssuer+"/"+f.version()+"/dialog/oauth"),
			TokenURL: f.graph("/oauth/access_token"), AuthStyle: oauth2.AuthStyleInParams,
		},
	}
}

func (f *facebook) authorizeURL(_ context.Context, callback, state string, a attempt) (string, error) {
	if a.Afresh {
		return f.config(callback).AuthCodeURL(state, oauth2.SetAuthURLParam("auth_type", "reauthenticate")), nil
	}
	return f.config(callback).AuthCodeURL(state), nil
}

// identify never reports the address as verified: Facebook does not say.
func (f *facebook) identify(ctx context.Context, callback string, answer url.Values, _ attempt) (person, error) {
	token, err := f.config(callback).Exchange(context.WithValue(ctx, oauth2.HTTPClient, f.client), answer.Get("code"))
	if err != nil {
		return person{}, withoutSecrets("exchanging the code", err)
	}
	proof := hmac.New(sha256.New, []byte(f.Secret))
	proof.Write([]byte(token.AccessToken))
	query := url.Values{"fields": {"id,name,email"}, "appsecret_proof": {hex.EncodeToString(proof.Sum(nil))}}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, f.graph("/me?"+query.Encode()), nil)
	if err != nil {
		return person{}, withoutSecrets("reading the profile", err)
	}
	request.Header.Set("Authorization", "Bearer "+token.AccessToken)
	response, err := f.client.Do(request)
	if err != nil {
		return person{}, withoutSecrets("reading the profile", err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return person{}, statusError("reading the profile", response.StatusCode)
	}
	var me struct{ ID, Name, Email string }
	if err := json.NewDecoder(response.Body).Decode(&me); err != nil {
		return person{}, withoutSecrets("reading the profile", err)
	}
	return person{subject: me.ID, name: me.Name, email: me.Email}, nil
}
