package bench

import (
	"context"
	"fmt"
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/huudis/huudis/internal/testenv"
)

// clients is how many connections a load has, unless it says otherwise.
const clients = 32

// throughput has each worker repeat a call for a time, and returns the calls a
// second. One failed call ends the benchmark.
func throughput(b *testing.B, workers int, length time.Duration, call func(worker int) error) float64 {
	b.Helper()
	var calls atomic.Int64
	start := time.Now()
	group, failed := errgroup.WithContext(context.Background())
	for worker := range workers {
		group.Go(func() error {
			for failed.Err() == nil && time.Since(start) < length {
				if err := call(worker); err != nil {
					return err
				}
				calls.Add(1)
			}
			return nil
		})
	}
	testenv.Must(b, group.Wait())
	return float64(calls.Load()) / time.Since(start).Seconds()
}

// each makes the calls 0 to n-1, several at a time.
func each(b *testing.B, n int, call func(i int) error) {
	b.Helper()
	group, failed := errgroup.WithContext(context.Background())
	group.SetLimit(clients)
	for i := 0; i < n && failed.Err() == nil; i++ {
		group.Go(func() error { return call(i) })
	}
	testenv.Must(b, group.Wait())
}

// expect sends a request, for which any other status is an error.
func expect(status int, r *http.Request) (*testenv.Page, error) {
	page, err := testenv.RoundTrip(testenv.Loopback, r)
	if err == nil && page.Status != status {
		err = fmt.Errorf("%s: got %d, want %d: %.500s", r.URL.Path, page.Status, status, page.Text())
	}
	return page, err
}
