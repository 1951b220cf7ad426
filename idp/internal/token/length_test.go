package token

import (
	"strings"
	"testing"

	"github.com/huudis/huudis/internal/contract"
	"github.com/huudis/huudis/internal/testenv"
)

func TestTokenVerifiesUpTo8KiBAndNoFurther(t *testing.T) {
	signer, _ := newSigner(t)
	for scope, length := 5500, 0; length <= 8<<10; scope++ {
		raw, err := signer.Access(contract.Claims{Scope: strings.Repeat("x", scope)})
		testenv.Must(t, err)
		if length = len(raw); length < 8<<10-4 {
			continue
		}
		if _, err := signer.VerifyAccess(raw); (err == nil) != (length <= 8<<10) {
			t.Errorf("%d bytes: %v", length, err)
		}
	}
}
