package textfile

import (
	"strings"
	"testing"
)

func TestMarkedEncodingsReadAlike(t *testing.T) {
	for _, saved := range []string{"é1", "\xef\xbb\xbfé1", "\xff\xfe\xe9\x001\x00", "\xfe\xff\x00\xe9\x001"} {
		if text, err := Read(strings.NewReader(saved)); text != "é1" || err != nil {
			t.Errorf("%q: got %q, %v", saved, text, err)
		}
	}
	if _, err := Read(strings.NewReader("a\x00b\x00")); err == nil {
		t.Error("unmarked UTF-16 was read as something")
	}
}
