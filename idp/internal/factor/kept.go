package factor

import (
	"context"
	"crypto/rand"

	"github.com/huudis/huudis/idp/internal/signin"
	"github.com/huudis/huudis/idp/internal/store"
	"github.com/huudis/huudis/idp/internal/validate"
	"github.com/huudis/huudis/idp/internal/voucher"
)

var keptOffer = voucher.Kind[pending]{Name: "kept totp enrolment", TTL: offeredSeed.TTL}

// Kept is an offer that the provider holds, for a caller of the API who will
// name it by id alone.
type Kept struct {
	DeviceID string `json:"deviceId"`
	Secret   string `json:"secret"`
	URI      string `json:"uri"`
	// BackupCodes work once the offer is confirmed. A user who has a factor
	// keeps their codes, and gets none.
	BackupCodes []string `json:"backupCodes"`
}

// KeepOffer makes an offer in place of the user's last one.
func (s *Service) KeepOffer(ctx context.Context, who signin.Recent, label string) (Kept, error) {
	label, err := validate.CleanName(label)
	if err != nil {
		return Kept{}, &validate.FieldError{Field: "label", Err: err}
	}
	p := pending{ID: newFactorID(), Seed: make([]byte, seedSize), Label: label, Codes: []string{}}
	rand.Read(p.Seed)
	key, err := s.key(who.Login().User, p.Seed)
	if err != nil {
		return Kept{}, err
	}
	err = who.Write(ctx, func(ctx context.Context, tx *store.Tx, user store.User) error {
		others, err := tx.Factors(ctx, user.ID)
		if err != nil {
			return err
		}
		if len(others) == 0 {
			p.Codes = newRecoveryCodes()
		}
		sealed, err := keptOffer.Issue(s.Vouchers, user.ID, p)
		if err != nil {
			return err
		}
		return tx.SaveFactorOffer(ctx, user.ID, p.ID, sealed, tx.Now().Add(keptOffer.TTL))
	})
	return Kept{DeviceID: p.ID, Secret: key.Secret(), URI: key.URL(), BackupCodes: p.Codes}, err
}

// ConfirmKept enrols an offer. The caller's session has then passed a second
// factor, which its next token shows.
func (s *Service) ConfirmKept(ctx context.Context, who signin.Recent, id, typed string) error {
	userID := who.Login().User.ID
	sealed, err := s.Store.FactorOffer(ctx, userID, id)
	if err != nil {
		return err
	}
	v, err := keptOffer.Open(s.Vouchers, userID, sealed)
	if err == nil {
		_, err = s.confirm(ctx, who, v.Value, typed, v)
	}
	return err
}
