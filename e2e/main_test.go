// Package e2e tests the built server from outside, as browsers, API clients and
// operators use it.
package e2e

import (
	"testing"

	"github.com/huudis/huudis/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }
