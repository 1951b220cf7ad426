package directory

import (
	"testing"

	"github.com/huudis/huudis/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }
