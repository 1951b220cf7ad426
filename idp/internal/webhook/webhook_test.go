package webhook

import (
	"fmt"
	"testing"
)

func TestAnAccountGetsOnlyItsShareOfWorkers(t *testing.T) {
	var s Sender
	taken := 0
	for i := range Workers {
		if s.reserve(fmt.Sprint("whsub_", i), "acc_slow", 1) {
			taken++
		}
	}
	if taken != perAccount {
		t.Errorf("one account took %d workers, want %d", taken, perAccount)
	}
	if !s.reserve("whsub_other", "acc_other", 1) {
		t.Error("another account had to wait")
	}
	if s.reserve("whsub_0", "acc_slow", -1); !s.reserve("whsub_next", "acc_slow", 1) {
		t.Error("a finished delivery made no room")
	}
}
