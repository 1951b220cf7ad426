package bench

import (
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	"github.com/huudis/huudis/internal/testenv"
)

// BenchmarkSignInFlood sends 500 sign-ins at once while a signed-in browser
// keeps asking. It fails if any of them is refused, or if memory passes 400 MB.
// It is no test because the race detector multiplies memory.
func BenchmarkSignInFlood(b *testing.B) {
	const flood, limitMB = 500, 400
	s := newSite(b, plan{})
	s.Start()
	browser, wiki := testenv.NewBrowser(b, nil), s.URL("wiki", "/")
	browser.SignIn(wiki, owner).Want(b, http.StatusOK, "ok")

	var over atomic.Bool
	go func() {
		defer over.Store(true)
		testenv.Together(flood, func(int) {
			if err := s.signIn(owner); err != nil {
				b.Error(err)
			}
		})
	}()
	var waits []float64
	for start := time.Now(); !over.Load(); start = time.Now() {
		browser.Fetch(wiki).Want(b, http.StatusOK, "ok")
		waits = append(waits, time.Since(start).Seconds()*1000)
		time.Sleep(10 * time.Millisecond)
	}

	peak := s.status("VmHWM")
	heading("%d sign-ins at once", flood)
	row("peak", "%.0f MB resident; at most %d MB", peak, limitMB)
	row("a signed-in browser's waits meanwhile", "%s ms", spread(waits, "%.0f"))
	if peak >= limitMB {
		b.Errorf("peak memory is %.0f MB, over %d", peak, limitMB)
	}
}
