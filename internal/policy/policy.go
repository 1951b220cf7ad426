// Package policy reads and evaluates IAM policies. It is pure: no clock, no I/O,
// and nothing else of this module.
package policy

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Decision is the outcome of an evaluation.
type Decision string

// The decisions. The first two are also a statement's effects.
const (
	Allow        Decision = "Allow"
	Deny         Decision = "Deny"
	ImplicitDeny Decision = "ImplicitDeny"
)

// The condition keys that Huudis supplies.
const (
	KeyMFA      = "forjio:MfaPresent"
	KeySourceIP = "forjio:SourceIp"
	keyTime     = "forjio:CurrentTime"
)

// Policy is a parsed document under its name.
type Policy struct {
	Name       string
	Statements []Statement
}

// Statement is one rule. Only Parse makes one.
type Statement struct {
	sid                string
	effect             Decision
	actions, resources patterns
	conditions         []condition
}

// patterns is an Action or Resource, or with not, its negation.
type patterns struct {
	list []string
	not  bool
}

func (p patterns) matches(text string) bool {
	return slices.ContainsFunc(p.list, func(pattern string) bool { return match(pattern, text) }) != p.not
}

// Context holds the values of condition keys, which have no case.
type Context map[string][]string

// NewContext has the keys that Huudis supplies for a request.
func NewContext(now time.Time, ip string, mfa bool) Context {
	c := Context{}
	c.Set(KeyMFA, strconv.FormatBool(mfa))
	c.Set(KeySourceIP, ip)
	c.Set(keyTime, now.UTC().Format(time.RFC3339))
	return c
}

// Set gives a key its values, in place of any that it had.
func (c Context) Set(key string, values ...string) { c[strings.ToLower(key)] = values }

// Request is what is asked for.
type Request struct {
	Action, Resource string
	Context          Context
	// Doubt is for a resource that is a URL's path.
	Doubt Doubt
}

// Result says what was decided, and by which statement.
type Result struct {
	Decision   Decision `json:"decision" enum:"Allow,Deny,ImplicitDeny"`
	Allow      bool     `json:"allow"`
	Reason     string   `json:"reason"`
	MatchedSid string   `json:"matchedSid,omitempty"`
}

// Evaluate denies unless a statement allows, and any Deny beats every Allow.
func Evaluate(policies []Policy, r Request) Result {
	p, i := decide(policies, &r)
	if p == nil {
		return Result{Decision: ImplicitDeny, Reason: "no statement allows " + r.Action + " on " + r.Resource}
	}
	s, verb := p.Statements[i], "allowed"
	if s.effect == Deny {
		verb = "denied"
	}
	reason := fmt.Sprintf("%s by statement %s of %s", verb, cmp.Or(s.sid, strconv.Itoa(i+1)), p.Name)
	return Result{s.effect, s.effect == Allow, reason, s.sid}
}

// Decide is Evaluate without the words.
func Decide(policies []Policy, r Request) Decision {
	p, i := decide(policies, &r)
	if p == nil {
		return ImplicitDeny
	}
	return p.Statements[i].effect
}

// decide finds the first Deny that applies, or else the first Allow.
func decide(policies []Policy, r *Request) (by *Policy, statement int) {
	action := strings.ToLower(r.Action)
	for p := range policies {
		for i := range policies[p].Statements {
			s := &policies[p].Statements[i]
			if s.effect == Allow && by != nil || !s.applies(action, r) {
				continue
			}
			if by, statement = &policies[p], i; s.effect == Deny {
				return by, statement
			}
		}
	}
	return by, statement
}

func (s *Statement) applies(action string, r *Request) bool {
	return s.actions.matches(action) && s.reaches(r) &&
		!slices.ContainsFunc(s.conditions, func(c condition) bool { return !c.holds(r.Context) })
}

// Conditional reports whether evaluating the policy needs a Context.
func (p Policy) Conditional() bool {
	return slices.ContainsFunc(p.Statements, func(s Statement) bool { return len(s.conditions) > 0 })
}
