// Package policy reads and evaluates IAM policies. It is pure: no clock, no I/O,
// and nothing else of this module.
package policy

import (
	"fmt"
	"slices"
	"strings"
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
	KeyTime     = "forjio:CurrentTime"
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

// Set gives a key its values, in place of any that it had.
func (c Context) Set(key string, values ...string) { c[strings.ToLower(key)] = values }

// Request is what is asked for.
type Request struct {
	Action, Resource string
	Context          Context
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
	result := Result{Decision: ImplicitDeny, Reason: "no statement allows " + r.Action + " on " + r.Resource}
	action := strings.ToLower(r.Action)
	for _, p := range policies {
		for i, s := range p.Statements {
			if s.effect == Allow && result.Allow || !s.applies(action, r) {
				continue
			}
			name, verb := fmt.Sprint(i+1), "allowed"
			if s.sid != "" {
				name = s.sid
			}
			if s.effect == Deny {
				verb = "denied"
			}
			result = Result{s.effect, s.effect == Allow, fmt.Sprintf("%s by statement %s of %s", verb, name, p.Name), s.sid}
			if s.effect == Deny {
				return result
			}
		}
	}
	return result
}

func (s Statement) applies(action string, r Request) bool {
	return s.actions.matches(action) && s.resources.matches(r.Resource) &&
		!slices.ContainsFunc(s.conditions, func(c condition) bool { return !c.holds(r.Context) })
}
