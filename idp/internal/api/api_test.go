// The tests are outside the package, which would otherwise be compiled twice. It is the slowest.
package api_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/huudis/huudis/idp/internal/api"
	"github.com/huudis/huudis/idp/internal/browser"
)

// The routes are built at the first request, so no start-up would show a clash
// of two paths or of two schemas' names.
func TestRoutesBuildAndDescribeThemselves(t *testing.T) {
	answer := httptest.NewRecorder()
	mux := http.NewServeMux()
	(&api.API{Site: &browser.Site{}}).Register(mux)
	mux.ServeHTTP(answer, httptest.NewRequest(http.MethodGet, "/api/v1/openapi.json", nil))
	if answer.Code != http.StatusOK || !strings.Contains(answer.Body.String(), `"/api/v1/iam/policies/{id}"`) {
		t.Errorf("got %d %.300s", answer.Code, answer.Body)
	}
}
