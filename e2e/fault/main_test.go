// Package fault runs several nodes of the built server on real stores, breaks
// one part at a time, and checks what users and operators see meanwhile.
package fault

import (
	"testing"

	"github.com/huudis/huudis/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }
