package factor

import (
	"context"
	"crypto/rand"
	"strings"
	"unicode"

	"github.com/huudis/huudis/idp/internal/signin"
	"github.com/huudis/huudis/idp/internal/store"
	"github.com/huudis/huudis/internal/ident"
)

const (
	byRecoveryCode = "recovery"
	recoveryCodes  = 10
	// recoveryLength in base32 is 80 bits, enough to be stored as a plain hash.
	recoveryLength = 16
)

// normalise drops the spaces and dashes that codes are shown and typed with.
func normalise(typed string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || unicode.Is(unicode.Dash, r) {
			return -1
		}
		return unicode.ToLower(r)
	}, typed)
}

// recoveryHash reads the digits that base32 lacks as the letters they resemble.
func recoveryHash(userID, code string) []byte {
	return ident.Hash(userID + " " + strings.NewReplacer("0", "o", "1", "l", "8", "b").Replace(code))
}

func newRecoveryCodes() []string {
	shown := make([]string, recoveryCodes)
	for i := range shown {
		code := strings.ToLower(rand.Text()[:recoveryLength])
		shown[i] = strings.Join([]string{code[:4], code[4:8], code[8:12], code[12:]}, "-")
	}
	return shown
}

func setRecoveryCodes(ctx context.Context, tx *store.Tx, userID string, shown []string) error {
	hashes := make([][]byte, len(shown))
	for i, code := range shown {
		hashes[i] = recoveryHash(userID, normalise(code))
	}
	return tx.SetRecoveryCodes(ctx, userID, hashes)
}

// RenewRecoveryCodes replaces the user's codes. A user with no factor gets none.
func (s *Service) RenewRecoveryCodes(ctx context.Context, who signin.Recent) (codes []string, err error) {
	err = who.Write(ctx, func(ctx context.Context, tx *store.Tx, user store.User) error {
		factors, err := tx.Factors(ctx, user.ID)
		if err != nil || len(factors) == 0 {
			return err
		}
		codes = newRecoveryCodes()
		if err := setRecoveryCodes(ctx, tx, user.ID, codes); err != nil {
			return err
		}
		if err := tx.Audit(ctx, who.Event(store.RecoveryCodesRenewed, store.Metadata{})); err != nil {
			return err
		}
		return s.Mailer.Notice(ctx, tx, user.Email, "New recovery codes were made for your account")
	})
	return codes, err
}
