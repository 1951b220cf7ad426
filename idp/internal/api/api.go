// Package api is the REST API under /api/v1. Its handlers only translate: the
// services hold the rules. It imports access and the services.
package api

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"
	"regexp"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"github.com/huudis/huudis/idp/internal/access"
	"github.com/huudis/huudis/idp/internal/account"
	"github.com/huudis/huudis/idp/internal/browser"
	"github.com/huudis/huudis/idp/internal/client"
	"github.com/huudis/huudis/idp/internal/factor"
	"github.com/huudis/huudis/idp/internal/grant"
	"github.com/huudis/huudis/idp/internal/manage"
	"github.com/huudis/huudis/idp/internal/store"
	"github.com/huudis/huudis/idp/internal/throttle"
	"github.com/huudis/huudis/internal/contract"
	"github.com/huudis/huudis/internal/envelope"
	"github.com/huudis/huudis/internal/params"
)

const (
	prefix          = "/api/v1"
	documentPath    = "/openapi.json"
	exchangePath    = "/auth/access-key/exchange"
	workspaceHeader = "X-Huudis-Workspace-Id"
)

// API is the handlers.
type API struct {
	*browser.Site
	Manage   *manage.Service
	Accounts *account.Service
	Factors  *factor.Service
	Grants   *grant.Service

	huma huma.API
}

// Register takes every path under /api/v1 that has no other handler. The routes
// and their schemas are built at the first request, which keeps reloads cheap.
func (a *API) Register(mux *http.ServeMux) {
	routes := sync.OnceValue(a.routes)
	mux.HandleFunc(prefix+"/", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "private, no-store")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		if admitted, ok := a.admit(w, r); ok {
			routes().ServeHTTP(w, admitted)
		}
	})
}

func (a *API) routes() http.Handler {
	mux := http.NewServeMux()
	config := huma.DefaultConfig("Huudis", "1")
	config.OpenAPIPath, config.DocsPath, config.SchemasPath, config.CreateHooks = "", "", "", nil
	config.AllowAdditionalPropertiesByDefault = true // clients made for other servers send more
	config.Servers = []*huma.Server{{URL: a.Origin.String()}}
	config.Components.SecuritySchemes = map[string]*huma.SecurityScheme{"bearer": {Type: "http", Scheme: "bearer", BearerFormat: "JWT"}}
	a.huma = humago.New(mux, config)
	a.ownRoutes()
	a.workspaceRoutes()
	a.clientRoutes()
	a.iamRoutes()
	a.machineRoutes()
	a.operationRoutes()
	// huma's own handler fills its cache with no lock.
	document := sync.OnceValues(a.huma.OpenAPI().MarshalJSON)
	mux.HandleFunc("GET "+prefix+documentPath, func(w http.ResponseWriter, r *http.Request) {
		body, err := document()
		if err != nil {
			a.LogFailure(r, err)
			envelope.Fail(w, http.StatusInternalServerError, codes[http.StatusInternalServerError], "the document could not be made")
			return
		}
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write(body) // fails only when the caller has gone
	})
	mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		envelope.Fail(w, http.StatusNotFound, codes[http.StatusNotFound], "no route has this method and path; see "+prefix+documentPath)
	})
	return mux
}

// visit is what the handlers know of a request.
type visit struct {
	access.Caller
	claims  *contract.Claims
	request *http.Request
	header  http.Header
}

type visitKey struct{}

func visitOf(ctx context.Context) *visit {
	v, _ := ctx.Value(visitKey{}).(*visit)
	return v
}

// admit authenticates a request, before anything else about it is looked at,
// and puts it in the form that the routes expect.
func (a *API) admit(w http.ResponseWriter, r *http.Request) (*http.Request, bool) {
	v := &visit{Caller: access.Caller{Peer: params.Peer(r, r.RemoteAddr)}, request: r, header: w.Header()}
	ctx := context.WithValue(r.Context(), visitKey{}, v)
	r = r.Clone(ctx)
	r.URL.Path, r.URL.RawPath = strings.TrimSuffix(r.URL.Path, "/"), ""
	var err error
	if r.URL.Path != prefix+documentPath && r.URL.Path != prefix+exchangePath {
		err = a.authenticate(ctx, w, v)
	}
	if err == nil {
		err = readBody(r)
	}
	if err != nil {
		p := a.explain(ctx, err)
		envelope.Fail(w, p.status, p.Problem.Code, p.Problem.Message)
	}
	return r, err == nil
}

func (a *API) authenticate(ctx context.Context, w http.ResponseWriter, v *visit) error {
	token, _ := params.Bearer(v.request.Header)
	bearer, err := a.Grants.Authenticate(ctx, token)
	if errors.Is(err, contract.ErrRefused) {
		return newProblem(http.StatusUnauthorized, params.Challenge(w, "huudis", token), "")
	}
	if err != nil {
		return err
	}
	v.claims, v.User, v.Session = bearer.Claims, bearer.User, bearer.Session
	v.ID, v.Type, v.PinnedTo = v.claims.Subject, store.PrincipalType(v.claims.IdentityType), v.claims.WorkspaceID
	return a.Manage.Limiter.Take(ctx, throttle.Calls(v.claims.ID))
}

// escapedNUL finds \u0000 in JSON, where its backslash is not itself escaped.
var escapedNUL = regexp.MustCompile(`(^|[^\\])(\\\\)*\\u0000`)

// readBody takes no body for an empty object, and refuses text that PostgreSQL
// could not store.
func readBody(r *http.Request) error {
	body, err := io.ReadAll(io.LimitReader(r.Body, params.MaxBody+1))
	if len(body) > params.MaxBody {
		return newProblem(http.StatusRequestEntityTooLarge, params.ErrTooLarge.Error(), "")
	}
	_, queryErr := params.Form(r.URL.RawQuery)
	if cmp.Or(err, queryErr) != nil || !utf8.Valid(body) || escapedNUL.Match(body) ||
		!utf8.ValidString(r.URL.Path) || strings.Contains(r.URL.Path, "\x00") || len(r.URL.Path) > 512 {
		return newProblem(http.StatusBadRequest, "the request is cut off, is not UTF-8, holds a NUL character, or has a path over 512 bytes", "")
	}
	if body = bytes.TrimSpace(bytes.TrimPrefix(body, []byte("\ufeff"))); len(body) == 0 {
		body = []byte("{}")
	}
	r.Body, r.ContentLength = io.NopCloser(bytes.NewReader(body)), int64(len(body))
	r.Header.Set("Content-Type", "application/json") // also for curl -d; no cookie counts here, so that opens nothing
	return nil
}

// audience says which tokens a route takes.
type audience int

const (
	// admins have the scope huudis:admin.
	admins audience = iota
	// people are admins who signed in, and not keys or service accounts.
	people
	// products are also the tokens of first-party clients without that scope.
	products
	// nobody needs no token.
	nobody
)

func (a *API) permit(v *visit, who audience) error {
	switch admin := who == nobody || v.claims.HasScope(client.ScopeAdmin); {
	case !admin && (who != products || v.PinnedTo != "" || !a.Grants.Clients.Declared[v.claims.ClientID].FirstParty):
		return access.Denied("this needs a token with the scope huudis:admin; get one with: huudis auth login")
	case who == people && v.PinnedTo != "":
		return errNotAPerson
	}
	return nil
}

const errNotAPerson = access.Denied("this needs a user who has signed in, and never takes a key's or a service account's token")
