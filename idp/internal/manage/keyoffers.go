package manage

import (
	"context"

	"github.com/huudis/huudis/idp/internal/access"
	"github.com/huudis/huudis/internal/contract"
)

// KeyOffer is a product and a tenant that an API key can be made for.
type KeyOffer struct {
	Product, Tenant string
	// Action is what making it takes.
	Action access.Action
}

// KeyOffers lists the tenants that a user has at each product, as seen from
// their workspace.
func (s *Service) KeyOffers(a *access.Actor) (offers []KeyOffer) {
	for _, product := range s.KeyedProducts() {
		own := KeyOffer{product, a.ID, access.Action{Own: true}}
		switch tenancy := s.Clients.Declared[product].KeysBy; tenancy {
		case contract.ByUser:
			offers = append(offers, own)
		case contract.ByAccount:
			offers = append(offers, KeyOffer{product, a.Workspace.AccountID, sharedKeyAction(tenancy)}, own)
		case contract.ByWorkspace:
			offers = append(offers, KeyOffer{product, a.Workspace.ID, sharedKeyAction(tenancy)})
		}
	}
	return offers
}

func sharedKeyAction(tenancy contract.Tenancy) access.Action {
	action := apiKeys.action("Create")
	action.AccountWide = tenancy == contract.ByAccount
	return action
}

// OwnAPIKeys lists those of the actor's own tenant, which takes no permission.
func (s *Service) OwnAPIKeys(ctx context.Context, a *access.Actor) (list []APIKey, err error) {
	if a.PinnedTo != "" {
		return nil, nil
	}
	rows, err := s.Store.PersonalAPIKeys(ctx, a.ID)
	for _, row := range rows {
		list = append(list, showAPIKey(row, ""))
	}
	return list, err
}
