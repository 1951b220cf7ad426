package session

import (
	"strings"
	"testing"
)

func TestFingerprintDependsOnEveryByteAndOnTheProcess(t *testing.T) {
	f, text := newFingerprinter(), strings.Repeat("a", 1500)
	seen := map[fingerprint]bool{f.of(text): true, f.of(text + "\x00"): true, newFingerprinter().of(text): true}
	for i := range text {
		seen[f.of(text[:i]+"b"+text[i+1:])] = true
	}
	if seen[f.of(text)] = true; len(seen) != len(text)+3 {
		t.Errorf("got %d different fingerprints, want %d", len(seen), len(text)+3)
	}
}
