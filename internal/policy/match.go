package policy

import (
	"slices"
	"strings"
	"unicode/utf8"
)

// match reports whether text fits a pattern, in which * is any run of
// characters and ? is one.
func match(pattern, text string) bool { return glob(pattern, text, false) }

// glob goes back only to the last star, so it takes at most the product of the
// two lengths, however many stars there are. With textIsPattern, it reports
// whether all that the text could match fits: only a star takes its stars.
func glob(pattern, text string, textIsPattern bool) bool {
	p, t, star, mark := 0, 0, -1, 0
	for t < len(text) {
		switch {
		case p < len(pattern) && pattern[p] == '*':
			if p, star, mark = p+1, p+1, t; p == len(pattern) {
				return true
			}
		case p < len(pattern) && pattern[p] == '?' && (!textIsPattern || text[t] != '*'):
			p, t = p+1, t+len(first(text[t:]))
		case p < len(pattern) && pattern[p] == text[t] && text[t] < utf8.RuneSelf:
			p, t = p+1, t+1
		case strings.HasPrefix(pattern[p:], first(text[t:])):
			size := len(first(text[t:]))
			p, t = p+size, t+size
		case star >= 0:
			mark += len(first(text[mark:]))
			if next := pattern[star]; next != '?' && next < utf8.RuneSelf {
				skip := strings.IndexByte(text[mark:], next)
				if skip < 0 {
					return false
				}
				mark += skip
			}
			p, t = star, mark
		default:
			return false
		}
	}
	return strings.Trim(pattern[p:], "*") == ""
}

// first is the first character of a text.
func first(text string) string {
	_, size := utf8.DecodeRuneInString(text)
	return text[:size]
}

// widest treats a negation as everything, which is the most that it could be.
func (p patterns) widest() []string {
	if p.not {
		return []string{"*"}
	}
	return p.list
}

func (p patterns) covers(pattern string) bool {
	return !p.not && slices.ContainsFunc(p.list, func(own string) bool { return glob(own, pattern, true) })
}

func (p patterns) mayOverlap(pattern string) bool {
	return slices.ContainsFunc(p.widest(), func(own string) bool { return mayOverlap(own, pattern) })
}

// mayOverlap compares what comes before the first wildcard of two patterns.
func mayOverlap(one, other string) bool {
	stem := func(s string) string { return s[:strings.IndexAny(s+"*", "*?")] }
	a, b := stem(one), stem(other)
	return a == b || a != one && strings.HasPrefix(b, a) || b != other && strings.HasPrefix(a, b)
}

// Uncovered returns an action that the wanted policies speak of and the held
// ones do not allow in every case, or nothing. Where it cannot be sure, as with
// conditions and negations, the action is not covered. A Deny counts among the
// wanted too, since whoever may take one away may grant what it denied.
func Uncovered(held, wanted []Policy) string {
	var own []Statement
	for _, p := range held {
		own = append(own, p.Statements...)
	}
	for _, p := range wanted {
		for _, s := range p.Statements {
			for _, action := range s.actions.widest() {
				if !allowedEverywhere(own, action, s.resources.widest()) {
					return action
				}
			}
		}
	}
	return ""
}

func allowedEverywhere(own []Statement, action string, resources []string) bool {
	open := slices.Clone(resources)
	for _, s := range own {
		if s.effect == Deny && s.actions.mayOverlap(action) && slices.ContainsFunc(resources, s.resources.mayOverlap) {
			return false
		}
		if s.effect == Allow && len(s.conditions) == 0 && s.actions.covers(action) {
			open = slices.DeleteFunc(open, s.resources.covers)
		}
	}
	return len(open) == 0
}
