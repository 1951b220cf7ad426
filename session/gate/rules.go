package gate

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/huudis/huudis/internal/emailaddr"
	"github.com/huudis/huudis/internal/option"
	"github.com/huudis/huudis/session"
)

// Requirement is one require line.
type Requirement struct {
	Kind   string
	Values []string
}

// rules must all hold. Within a list, one match is enough.
type rules struct {
	member  bool
	mfa     bool
	emails  []emailaddr.Address
	domains []string
}

func parseRules(list []Requirement) (rules, error) {
	var r rules
	for _, req := range list {
		if err := r.add(req); err != nil {
			return r, option.Wrap("require", req.Kind, err)
		}
		if req.Kind == "anyone" && slices.ContainsFunc(list, func(other Requirement) bool { return other.Kind != req.Kind && other.Kind != "mfa" }) {
			return r, option.Wrap("require", req.Kind, errors.New("anyone contradicts the other require lines; remove one or the other"))
		}
	}
	return r, nil
}

func (r *rules) add(req Requirement) error {
	switch req.Kind {
	case "anyone", "member", "mfa":
		if len(req.Values) > 0 {
			return fmt.Errorf("%s takes no value; put each requirement on its own line", req.Kind)
		}
		r.member, r.mfa = r.member || req.Kind == "member", r.mfa || req.Kind == "mfa"
		return nil
	case "email":
		for _, text := range req.Values {
			email, err := emailaddr.Parse(text)
			if err != nil {
				return fmt.Errorf("%q: %w", text, err)
			}
			r.emails = append(r.emails, email)
		}
	case "domain":
		for _, text := range req.Values {
			domain, err := emailaddr.ParseDomain(text)
			if err != nil {
				return err
			}
			r.domains = append(r.domains, domain)
		}
	default:
		return fmt.Errorf("%q is not a requirement; use anyone, member, mfa, email or domain", req.Kind)
	}
	if len(req.Values) == 0 {
		return fmt.Errorf("%s needs at least one value after it", req.Kind)
	}
	return nil
}

// check returns the refusal of the first rule that the caller does not meet. It
// never lists who would: that is not a stranger's to know.
func (r *rules) check(ctx context.Context, sessions *session.Manager, s session.Session) (*refusal, error) {
	if r.emails != nil || r.domains != nil {
		email := emailaddr.Address(s.VerifiedEmail())
		switch {
		case email == "":
			return refuseNoEmail, nil
		case r.emails != nil && !slices.Contains(r.emails, email):
			return refuseEmail, nil
		case r.domains != nil && !slices.Contains(r.domains, email.Domain()):
			return refuseDomain, nil
		}
	}
	if r.member {
		member, err := sessions.InRoot(ctx, s)
		if err != nil {
			return refuseUnavailable, err
		}
		if !member {
			return refuseMember, nil
		}
	}
	if r.mfa && !s.MFAVerified { // last, so that nobody enrols only to be refused
		return refuseMFA, nil
	}
	return nil, nil //nolint:nilnil // no refusal and no failure
}
