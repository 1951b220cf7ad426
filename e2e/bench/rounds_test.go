package bench

import (
	"fmt"
	"slices"
	"strconv"
)

// side is one of the things compared.
type side struct {
	name string
	// round measures once.
	round   func() float64
	results []float64
}

// compare measures the sides in turn, and prints each one's results.
func compare(title, unit string, sides ...*side) {
	order := slices.Clone(sides)
	for round := range *rounds + 1 {
		for _, s := range order {
			if result := s.round(); round > 0 { // the first only warms up
				s.results = append(s.results, result)
			}
		}
		slices.Reverse(order) // so that drift favours no side
	}
	heading("%s: median of %d rounds (least to most)", title, *rounds)
	for _, s := range sides {
		row(s.name, "%s %s", spread(s.results, "%.0f"), unit)
	}
}

// target says whether a ratio is good enough. A miss is printed and fails
// nothing, since a busy machine can cause one.
type target struct {
	bound float64
	upper bool
}

func atLeast(bound float64) target { return target{bound, false} }
func atMost(bound float64) target  { return target{bound, true} }

// ratio prints one side's results over another's, taken round by round.
func ratio(a, b *side, targets ...target) {
	ratios := make([]float64, len(a.results))
	for i := range ratios {
		ratios[i] = a.results[i] / b.results[i]
	}
	text := spread(ratios, "%.2f")
	for _, t := range targets {
		limit, met := "at least", median(ratios) >= t.bound
		if t.upper {
			limit, met = "at most", median(ratios) <= t.bound
		}
		verdict := "MISSED"
		if met {
			verdict = "met"
		}
		text += fmt.Sprintf("; %s %.2f: %s", limit, t.bound, verdict)
	}
	row(a.name+" / "+b.name, "%s", text)
}

func heading(format string, args ...any) { fmt.Printf("\n"+format+"\n", args...) }

func row(name, format string, args ...any) {
	fmt.Printf("  %-52s %s\n", name, fmt.Sprintf(format, args...))
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

func spread(values []float64, format string) string {
	return fmt.Sprintf(format+" ("+format+" to "+format+")", median(values), slices.Min(values), slices.Max(values))
}

// grouped writes a number with commas.
func grouped(n int) string {
	if n < 1000 {
		return strconv.Itoa(n)
	}
	return fmt.Sprintf("%s,%03d", grouped(n/1000), n%1000)
}
