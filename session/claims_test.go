package session

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/huudis/huudis/internal/contract"
)

func TestPackedClaimsComeBackAsTheyWere(t *testing.T) {
	for _, claims := range []*contract.Claims{
		{SessionID: "sess_1", Subject: "svc_1", WorkspaceID: "ws_1"},
		{
			SessionID: "sess_2", Subject: "usr_1", LoginID: "lgn_1", AccountID: "acc_1", Audience: "wiki", ClientID: "cli", Scope: "a b", ExpiresAt: 7,
			MFAVerified: true, Groups: []contract.Group{{ID: "g", Name: "G"}}, Profile: contract.Profile{Email: "zoe@example.com", EmailVerified: new(true), Name: "Zoë"},
		},
	} {
		p := pack(claims)
		if diff := cmp.Diff(claims, p.unpack()); diff != "" || p.sessionID() != claims.SessionID || !p.present() {
			t.Errorf("%s came back as %s:\n%s", claims.SessionID, p.sessionID(), diff)
		}
	}
	p := pack(&contract.Claims{SessionID: "sess_3", Profile: contract.Profile{Email: "said@example.com", EmailVerified: new(false)}})
	if got := p.unpack().VerifiedEmail(); got != "" {
		t.Errorf("an address that was not verified came back as %q", got)
	}
}
