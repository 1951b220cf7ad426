package bench

import (
	"fmt"
	"net/url"
	"os"
	"regexp"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/huudis/huudis/internal/testenv"
)

// BenchmarkSignInFlood sends 500 sign-ins at once while a signed-in browser
// keeps asking. It fails if any of them is refused, or if memory passes 400 MB.
// It is no test because the race detector multiplies memory.
func BenchmarkSignInFlood(b *testing.B) {
	const flood, limitMB, email = 500, 400, "ada@example.com"
	server := testenv.StartCaddy(b, `{
		default_bind 127.0.0.1
		huudis {
			issuer http://localhost:PORT
			data_dir data
		}
	}
	http://localhost:PORT {
		huudis_idp
	}
	http://wiki.localhost:PORT {
		huudis_gate wiki
		respond ok
	}`)
	server.AddUser(email)
	browser, wiki := testenv.NewBrowser(b, nil), server.URL("wiki", "/")
	browser.SignIn(wiki, email).Want(b, 200, "ok")

	var over atomic.Bool
	go func() {
		defer over.Store(true)
		form := url.Values{"email": {email}, "password": {testenv.Password}}.Encode()
		testenv.Together(flood, func(int) {
			if page, err := testenv.RoundTrip(testenv.Loopback, testenv.Navigation("POST", server.URL("", "/login"), form)); err != nil {
				b.Error(err)
			} else if page.Status != 303 {
				b.Errorf("a sign-in got %d", page.Status)
			}
		})
	}()
	var waits []float64
	for start := time.Now(); !over.Load(); start = time.Now() {
		browser.Fetch(wiki).Want(b, 200, "ok")
		waits = append(waits, time.Since(start).Seconds()*1000)
		time.Sleep(10 * time.Millisecond)
	}

	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", server.PID()))
	if err != nil {
		b.Skip("peak memory is read from Linux's /proc")
	}
	peakKB, _ := strconv.Atoi(string(regexp.MustCompile(`VmHWM:\s+(\d+)`).FindSubmatch(status)[1]))
	peakMB := peakKB * 1024 / 1e6
	fmt.Printf("\n%d parallel sign-ins: peak memory %d MB; %d signed-in requests served meanwhile, in %s ms\n",
		flood, peakMB, len(waits), spread(waits, "%.0f"))
	if peakMB >= limitMB {
		b.Errorf("peak memory is %d MB, over %d", peakMB, limitMB)
	}
}
