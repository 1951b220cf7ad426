// Package bench measures the built server. Each benchmark is one whole run:
// start them with make bench, on a machine that is doing nothing else.
package bench

import (
	"flag"
	"testing"
	"time"

	"github.com/huudis/huudis/internal/testenv"
)

var (
	rounds      = flag.Int("rounds", 15, "rounds of each comparison")
	roundLength = flag.Duration("round", time.Second, "length of a round, in whole seconds")
	soakLength  = flag.Duration("soak", 10*time.Minute, "length of the soak")
	profiles    = flag.String("profile", "", "an absolute path of a folder, for CPU profiles of the server")
	shrink      = flag.Int("shrink", 1, "divides the numbers of users and sessions, for a trial run")
)

func TestMain(m *testing.M) { testenv.Main(m) }

// sized is a number of users or sessions, as this run has it.
func sized(n int) int { return n / *shrink }
