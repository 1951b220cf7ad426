package policy

import (
	"slices"
	"strings"
)

// Doubt says how else a resource may be understood by whoever serves it. An
// Allow then needs every reading, and a Deny only one.
type Doubt struct {
	// Open means that only the beginning of the resource is known.
	Open bool
	// Readings returns other spellings in lower case. One that ends in a star
	// stands for all that begins so. It may be nil.
	Readings func() []string
}

// reaches reports whether a statement speaks of the resource.
func (s *Statement) reaches(r *Request) bool {
	// A match counts against the caller in a Deny's Resource and an Allow's NotResource.
	against := (s.effect == Deny) != s.resources.not
	return slices.ContainsFunc(s.resources.list, func(pattern string) bool {
		return r.surelyFits(pattern) || against && r.mayFit(pattern)
	}) != s.resources.not
}

func (r *Request) surelyFits(pattern string) bool {
	if r.Doubt.Open {
		return glob(pattern, r.Resource+"*", true)
	}
	return match(pattern, r.Resource)
}

func (r *Request) mayFit(pattern string) bool {
	if r.Doubt.Open && mayOverlap(pattern, r.Resource+"*") {
		return true
	}
	if r.Doubt.Readings == nil {
		return false
	}
	pattern = strings.ToLower(pattern)
	return slices.ContainsFunc(r.Doubt.Readings(), func(reading string) bool {
		return match(pattern, reading) || strings.HasSuffix(reading, "*") && mayOverlap(pattern, reading)
	})
}
