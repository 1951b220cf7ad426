// Package bench measures the built server. Each benchmark is one whole run:
// start them with make bench, on a machine that is doing nothing else.
package bench

import (
	"testing"

	"github.com/huudis/huudis/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }
