package api

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/huudis/huudis/internal/testenv"
)

const (
	webhooks      = "/account/webhook-subscriptions"
	clientCreated = "huudis.oidc.client_created.v1"
	// hang is the status of a receiver that does not answer.
	hang = 0
)

// receiver is a workspace's server for webhooks.
type receiver struct {
	*httptest.Server
	t      *testing.T
	status atomic.Int64

	mu    sync.Mutex
	posts []post
}

type post struct {
	header http.Header
	body   []byte
}

func newReceiver(t *testing.T, status int64) *receiver {
	r := &receiver{t: t}
	r.status.Store(status)
	r.Server = httptest.NewServer(r)
	t.Cleanup(r.Close)
	return r
}

func (r *receiver) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	body, _ := io.ReadAll(request.Body) // a short body fails the test's check of the signature
	status := r.status.Load()
	r.mu.Lock()
	r.posts = append(r.posts, post{request.Header, body})
	r.mu.Unlock()
	if status != hang {
		w.WriteHeader(int(status))
		return
	}
	select {
	case <-request.Context().Done():
	case <-r.t.Context().Done():
	}
}

func (r *receiver) received() []post {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.posts)
}

// nth waits for the nth request, counting from 1.
func (r *receiver) nth(n int) post {
	r.t.Helper()
	testenv.Eventually(r.t, fmt.Sprint("webhook request ", n), func() bool { return len(r.received()) >= n })
	return r.received()[n-1]
}

func webhookBody(url, event string) string {
	return fmt.Sprintf(`{"url": %q, "events": [%q]}`, url, event)
}

func (c caller) subscribe(r *receiver, event string) thing {
	c.t.Helper()
	return c.create(webhooks, webhookBody(r.URL, event))
}

type delivery struct {
	ID, EventID, Status, Error string
	Attempts, ResponseStatus   int
}

func (c caller) deliveries(hook thing) []delivery {
	c.t.Helper()
	return get[[]delivery](c, webhooks+"/"+hook.ID+"/deliveries")
}

// awaitDelivery waits for a webhook's log to have an entry that passes the test.
func (c caller) awaitDelivery(hook thing, test func(delivery) bool) (found delivery) {
	c.t.Helper()
	testenv.Eventually(c.t, "a delivery in the log", func() bool {
		return slices.ContainsFunc(c.deliveries(hook), func(d delivery) bool {
			found = d
			return test(d)
		})
	})
	return found
}

func attempted(d delivery) bool { return d.Attempts > 0 }
func delivered(d delivery) bool { return d.Status == "succeeded" }
