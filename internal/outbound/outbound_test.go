package outbound

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
)

func TestLoopbackNameIsThisMachineAndARedirectIsNotFollowed(t *testing.T) {
	server := httptest.NewServer(http.RedirectHandler("/moved", http.StatusTemporaryRedirect))
	defer server.Close()
	client := Client(Transport(), time.Minute)
	for _, host := range []string{"127.0.0.1", "localhost", "id.localhost", "ID.LocalHost"} {
		response, err := client.Get(strings.Replace(server.URL, "127.0.0.1", host, 1))
		if err != nil {
			t.Fatal(err)
		}
		response.Body.Close()
		if response.StatusCode != http.StatusTemporaryRedirect {
			t.Errorf("%s: got %d", host, response.StatusCode)
		}
	}
}
