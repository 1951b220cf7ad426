package bench

import (
	"fmt"
	"runtime"
	"runtime/debug"
	"testing"

	"golang.org/x/crypto/argon2"

	"github.com/huudis/huudis/internal/testenv"
)

// refreshing is a side whose clients each follow one family of refresh tokens.
func refreshing(b *testing.B, name, endpoint string, held []string) *side {
	return &side{name: name, round: func() float64 {
		return throughput(b, len(held), *roundLength, func(client int) error {
			issued, err := refresh(endpoint, held[client])
			held[client] = issued.Refresh
			return err
		})
	}}
}

// BenchmarkRefresh compares durable refresh grants with oidc-provider's in memory.
func BenchmarkRefresh(b *testing.B) {
	ours := func(name, database string) *side {
		held := make([]string, clients)
		for i := range held {
			held[i] = secretOf(i)
		}
		return refreshing(b, name, seededSite(b, plan{database: database}, 1000).tokenEndpoint(), held)
	}
	endpoint, held := startOIDCProvider(b)
	peer := refreshing(b, "oidc-provider", endpoint, held)
	sqlite, postgres := ours("SQLite", ""), ours("PostgreSQL", testenv.NewPostgres(b).Database(b))

	compare(fmt.Sprintf("Refresh grants by %d clients", clients), "grants/s", sqlite, peer, postgres)
	ratio(sqlite, peer, atLeast(1))
	ratio(postgres, peer, atLeast(1))
}

// BenchmarkPassword compares whole sign-ins with the hash that each one needs.
func BenchmarkPassword(b *testing.B) {
	cores := runtime.GOMAXPROCS(0)
	s := seededSite(b, plan{}, 4*cores)
	signIns := &side{name: "sign-ins", round: func() float64 {
		return throughput(b, 4*cores, *roundLength, func(client int) error { return s.signIn(personOf(client).email) })
	}}
	// The raw hash is at its best when its blocks are seldom collected.
	defer debug.SetGCPercent(debug.SetGCPercent(400))
	raw := &side{name: "raw Argon2id", round: func() float64 {
		return throughput(b, cores, *roundLength, func(int) error {
			argon2.IDKey([]byte(testenv.Password), make([]byte, 16), 2, 19<<10, 1, 32)
			return nil
		})
	}}
	compare(fmt.Sprintf("Passwords on %d cores", cores), "a second", signIns, raw)
	ratio(signIns, raw, atLeast(0.85))
	s.profile("password", signIns)
}
