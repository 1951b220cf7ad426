package main

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"
)

// drivesTerminal reports whether a character moves the cursor, begins an escape
// sequence or reorders the text around it.
func drivesTerminal(r rune) bool {
	return r != '\n' && r != '\t' && unicode.In(r, unicode.Cc, unicode.Bidi_Control)
}

// printable keeps text that came from a server from driving the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if drivesTerminal(r) {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}

// oneLine also keeps it from forging a row or a column.
func oneLine(text string) string {
	return printable(strings.NewReplacer("\n", " ", "\t", " ").Replace(text))
}

// printJSON writes as an escape what printable would replace, so a script gets
// the exact text and a terminal still only shows it.
func printJSON(w io.Writer, value any, indent string) error {
	text, err := encode(value)
	if err != nil {
		return err
	}
	if indent != "" {
		var indented bytes.Buffer
		if err := json.Indent(&indented, text, "", indent); err != nil {
			return err
		}
		text = indented.Bytes()
	}
	var safe strings.Builder
	for _, r := range string(text) {
		if drivesTerminal(r) {
			fmt.Fprintf(&safe, `\u%04x`, r)
		} else {
			safe.WriteRune(r)
		}
	}
	_, err = fmt.Fprintln(w, safe.String())
	return err
}

// record is a thing of the API, as people see it.
type record interface{ fields() []field }

type field struct {
	name, value string
	// extra is left out of tables, and elsewhere when it is empty.
	extra bool
}

func column(name, value string) field { return field{name, value, false} }
func extra(name, value string) field  { return field{name, value, true} }

func (f field) text() string { return cmp.Or(oneLine(f.value), "-") }

// printTable writes a heading, and a line for each row.
func printTable[T record](w io.Writer, rows []T) error {
	var text strings.Builder
	line := func(row T, cell func(field) string) {
		var cells []string
		for _, f := range slices.DeleteFunc(row.fields(), func(f field) bool { return f.extra }) {
			cells = append(cells, cell(f))
		}
		text.WriteString(strings.Join(cells, "\t") + "\n")
	}
	line(*new(T), func(f field) string { return strings.ToUpper(f.name) })
	for _, row := range rows {
		line(row, field.text)
	}
	return align(w, text.String())
}

// printRecord writes a line for each field.
func printRecord(w io.Writer, r record) error {
	var text strings.Builder
	for _, f := range r.fields() {
		if !f.extra || f.value != "" {
			text.WriteString(f.name + ":\t" + f.text() + "\n")
		}
	}
	return align(w, text.String())
}

func align(w io.Writer, text string) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	if _, err := io.WriteString(table, text); err != nil {
		return err
	}
	return table.Flush()
}

func when(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339)
}

func yesNo(b bool) string {
	if b {
		return "yes"
	}
	return "no"
}

func words(list []string) string { return strings.Join(list, " ") }
