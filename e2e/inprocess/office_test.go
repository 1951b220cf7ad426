package inprocess

import (
	"fmt"
	"testing"

	"github.com/huudis/huudis/internal/testenv"
	"github.com/huudis/huudis/internal/testenv/standin"
	"github.com/huudis/huudis/session/gate"
)

// In these tests everyone is behind one address, and nobody is guessing.

func TestProvidersFailuresAreNoGuesses(t *testing.T) {
	t.Parallel()
	w, outside := socialWorld(t, setup{})
	w.addUser(bob)
	outside.Set(standin.Scene{Down: true})
	for range 110 {
		through(w.browser(), "Google").Want(t, 502, "not answering")
	}
	outside.Set(standin.Scene{Person: adaThere})
	through(w.browser(), "Google").Want(t, 200, "upstream")

	outside.Set(standin.Scene{Person: adaThere, Forge: true})
	for range 100 {
		through(w.browser(), "Apple").Want(t, 400, "did not confirm")
	}
	through(w.browser(), "Apple").Want(t, 429, "through this provider")
	outside.Set(standin.Scene{Person: adaThere})
	through(w.browser(), "Google").Want(t, 200, "upstream")
	w.signIn(bob)
}

func TestTypingErrorsOfThoseWhoThenSignInAreNoGuesses(t *testing.T) {
	t.Parallel()
	w := newWorld(t, setup{})
	w.addUser(ada)
	w.addUser(bob)
	for range 10 {
		w.tryPassword(bob, "somebody guessing").Want(t, 401)
	}
	for range 11 { // with those ten, more than the network's hundred
		for range 9 {
			w.tryPassword(ada, "a slip of the finger").Want(t, 401)
		}
		w.tryPassword(ada, testenv.Password).Want(t, 303)
	}
	w.tryPassword(bob, testenv.Password).Want(t, 429, "this email address")
}

func TestOneKindOfMailUsesUpNoOther(t *testing.T) {
	t.Parallel()
	s := withTeam(gate.Options{})
	s.config.NoRateLimits, s.config.SignUp = false, "invite"
	w := newWorld(t, s)
	p := w.newPerson(bob)
	w.addUser(ada)
	for i := range 200 {
		p.create("/iam/invites", fields("email", fmt.Sprintf("colleague%d@example.com", i)))
	}
	p.api("POST /iam/invites", fields("email", moved)).Want(t, 429, "from your network")
	w.resetLink(1)

	resend := func() *testenv.Page { return w.browser().Post(issuer+"/verify-email", form("email", operatorEmail)) }
	for range 5 {
		resend().Want(t, 200)
		p.Post(account+"/email", form("email", operatorEmail)).Want(t, 200)
	}
	resend().Want(t, 429)
	signUp(w.browser(), operatorEmail, testenv.Password).Want(t, 200).Press("Resend").Want(t, 200)
	w.outbox.About(t, operatorEmail, "Verify", 2)
}

func TestResetThatIsUsedDoesNotCountForItsNetwork(t *testing.T) {
	t.Parallel()
	w := newWorld(t, setup{})
	w.addUser(ada)
	ask := func(i int) *testenv.Page {
		return w.browser().Post(issuer+"/forgot-password", form("email", fmt.Sprintf("nobody%d@example.com", i)))
	}
	w.browser().Open(w.resetLink(1)).Submit("password", otherPassword).Want(t, 200)
	for i := range 200 {
		ask(i).Want(t, 200)
	}
	ask(200).Want(t, 429, "from your network")
}
