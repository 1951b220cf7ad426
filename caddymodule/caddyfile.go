package caddymodule

import (
	"encoding/json"

	"github.com/caddyserver/caddy/v2/caddyconfig"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"github.com/caddyserver/caddy/v2/caddyconfig/httpcaddyfile"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/huudis/huudis/idp"
)

func init() {
	httpcaddyfile.RegisterGlobalOption(appName, parseApp)
	httpcaddyfile.RegisterHandlerDirective("huudis_gate", parseGate)
	httpcaddyfile.RegisterDirectiveOrder("huudis_gate", httpcaddyfile.Before, "basic_auth")
	// Late, so that respond, metrics and handle can serve paths of their own beside it.
	httpcaddyfile.RegisterHandlerDirective("huudis_idp", parseIDP)
	httpcaddyfile.RegisterDirectiveOrder("huudis_idp", httpcaddyfile.Before, "file_server")
}

// parseApp reads the global option:
//
//	huudis {
//		issuer            <url>
//		owner             <email>
//		name              <text>
//		data_dir          <folder>
//		database          <url>
//		redis             <url>
//		secret            <secret> [<older secrets...>]
//		smtp              <url> {
//			from <address>
//		}
//		signup            open|invite|closed
//		access_token_ttl  <duration>
//		refresh_token_ttl <duration>
//		refresh_grace     <duration>
//		max_stale         <duration>
//		audit_retention   <duration>
//		rate_limits       on|off
//		allow_egress      <ranges...>
//		client            <id> { ... }
//		provider          <kind> [<id>] { ... }
//	}
func parseApp(d *caddyfile.Dispenser, existing any) (any, error) {
	r, a := newReader(d), new(App)
	if existing != nil {
		return nil, d.Err("huudis is set twice; merge the blocks")
	}
	if d.NextArg() {
		return nil, d.Err("huudis takes a block and no value; write it like: huudis { issuer https://id.example.com }")
	}
	err := r.block("", grammar{
		"issuer":            one(&a.Issuer, "https://id.example.com"),
		"owner":             one(&a.Owner, "ops@example.com"),
		"name":              one(&a.Name, `"Example ID"`),
		"data_dir":          one(&a.DataDir, "./data"),
		"database":          one(&a.Database, "{env.DATABASE_URL}"),
		"redis":             one(&a.Redis, "{env.REDIS_URL}"),
		"secret":            many(&a.Secrets, "{env.HUUDIS_SECRET}"),
		"smtp":              a.parseSMTP,
		"signup":            one(&a.SignUp, "invite"),
		"access_token_ttl":  duration(&a.AccessTokenTTL, "6h"),
		"refresh_token_ttl": duration(&a.RefreshTokenTTL, "30d"),
		"refresh_grace":     duration(&a.RefreshGrace, "60s"),
		"max_stale":         duration(&a.MaxStale, "5m"),
		"audit_retention":   duration(&a.AuditRetention, "365d"),
		"rate_limits":       one(&a.RateLimits, "off"),
		"allow_egress":      many(&a.AllowEgress, "10.0.0.0/8"),
		"provider":          a.parseProvider,
		"client":            a.parseClient,
	})
	if err != nil {
		return nil, err
	}
	if len(r.places) == 1 {
		return nil, r.locate(errNoApp)
	}
	if _, _, err := a.resolve(putOff); err != nil {
		return nil, r.locate(err)
	}
	// A value: the adapter drops a pointer without a word.
	return httpcaddyfile.App{Name: appName, Value: caddyconfig.JSON(a, nil)}, nil
}

func (a *App) parseSMTP(l line) error {
	a.SMTP = new(SMTP)
	if err := one(&a.SMTP.URL, "{env.SMTP_URL}")(l); err != nil {
		return err
	}
	return l.block("smtp", grammar{"from": one(&a.SMTP.From, "id@example.com")})
}

// parseClient reads:
//
//	client <id> {
//		name                     <text>
//		secret                   <secret>
//		redirect_uri             <uris...>
//		grants                   <grants...>
//		scopes                   <scopes...>
//		consent
//		require_mfa
//		access_token_ttl         <duration>
//		post_logout_redirect_uri <uris...>
//		backchannel_logout_uri   <uri>
//		pkce                     required|optional
//		id_token_alg             ES256|RS256
//	}
func (a *App) parseClient(l line) error {
	if len(l.args) != 1 {
		return l.usage("reports { redirect_uri https://reports.example.com/callback }")
	}
	c := Client{ID: l.args[0]}
	err := l.block("client "+c.ID, grammar{
		"name":                     one(&c.Name, `"Monthly reports"`),
		"secret":                   one(&c.Secret, "{env.CLIENT_SECRET}"),
		"redirect_uri":             many(&c.RedirectURIs, "https://app.example.com/callback"),
		"grants":                   many(&c.Grants, "authorization_code refresh_token"),
		"scopes":                   many(&c.Scopes, "openid profile email"),
		"require_mfa":              flag(&c.RequireMFA),
		"consent":                  flag(&c.Consent),
		"access_token_ttl":         duration(&c.AccessTokenTTL, "1h"),
		"post_logout_redirect_uri": many(&c.PostLogoutRedirectURIs, "https://app.example.com/"),
		"backchannel_logout_uri":   one(&c.BackchannelLogoutURI, "https://app.example.com/logout"),
		"pkce":                     one(&c.PKCE, "optional"),
		"id_token_alg":             one(&c.IDTokenAlg, "RS256"),
	})
	a.Clients = append(a.Clients, c)
	return err
}

// parseProvider reads:
//
//	provider google|apple|facebook|oidc [<id>] {
//		name          <text>
//		issuer        <url>
//		client_id     <id>
//		client_secret <secret>
//		team_id       <id>
//		key_id        <id>
//		private_key   <pem>
//		domain        <domains...>
//		graph_version <version>
//		stand_in      <url>
//	}
func (a *App) parseProvider(l line) error {
	if len(l.args) != 1 && len(l.args) != 2 {
		return l.usage("google { client_id … }, or: provider oidc NAME { issuer … }")
	}
	p := Provider{Kind: l.args[0]}
	if len(l.args) == 2 {
		p.ID = l.args[1]
	}
	err := l.block(idp.Upstream{Kind: p.Kind, ID: p.ID}.Block(), grammar{
		"name":          one(&p.Name, `"Company login"`),
		"issuer":        one(&p.Issuer, "https://login.example.com"),
		"client_id":     one(&p.ClientID, "{env.PROVIDER_CLIENT_ID}"),
		"client_secret": one(&p.ClientSecret, "{env.PROVIDER_SECRET}"),
		"team_id":       one(&p.TeamID, "ABCDE12345"),
		"key_id":        one(&p.KeyID, "FGHIJ67890"),
		"private_key":   one(&p.PrivateKey, "{file./run/secrets/AuthKey.p8}"),
		"domain":        many(&p.Domains, "example.com"),
		"graph_version": one(&p.GraphVersion, "v24.0"),
		"stand_in":      one(&p.StandIn, "http://127.0.0.1:9000"),
	})
	a.Providers = append(a.Providers, p)
	return err
}

// parseIDP reads:
//
//	huudis_idp
func parseIDP(h httpcaddyfile.Helper) (caddyhttp.MiddlewareHandler, error) {
	h.Next()
	if h.NextArg() || h.NextBlock(0) {
		return nil, h.Err("huudis_idp takes no options; they go in the huudis block of the global options")
	}
	if !hasProvider(h) {
		return nil, h.WrapErr(errNoApp)
	}
	return new(IDP), nil
}

// hasProvider reports whether the global options name an issuer.
func hasProvider(h httpcaddyfile.Helper) bool {
	var a App
	option, ok := h.Option(appName).(httpcaddyfile.App)
	return ok && json.Unmarshal(option.Value, &a) == nil && a.Issuer != ""
}
