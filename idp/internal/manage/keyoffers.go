package manage

import (
	"slices"

	"github.com/huudis/huudis/idp/internal/access"
	"github.com/huudis/huudis/internal/contract"
)

// KeyedProducts lists the products whose gates take keys.
func (s *Service) KeyedProducts() []string {
	var products []string
	for id, c := range s.Clients.Declared {
		if c.KeysBy != "" {
			products = append(products, id)
		}
	}
	slices.Sort(products)
	return products
}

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
