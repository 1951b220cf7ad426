package gateway

import (
	"fmt"
	"strings"
	"testing"

	"github.com/huudis/huudis/internal/testenv"
)

// clientSecret has characters that the two ways of sending one encode differently.
const clientSecret = "s3cret+with/odd~chars=0123456789abcdef"

// ports are those that the shared server's Caddyfile names.
var ports struct {
	// gate answers the proxies that it lists, and trusting those of trusted_proxies.
	gate, trusting, nginx int
	// shop is the upstream of the recipes.
	shop int
	// branch is a server whose gates sign in at the shared one.
	branch int
}

// shared is a provider with the sites of docs/proxies.md and docs/recipes.md.
var shared = testenv.SharedCaddy(func(t testing.TB, c *testenv.Caddy) {
	for _, port := range []*int{&ports.gate, &ports.trusting, &ports.nginx, &ports.shop, &ports.branch} {
		*port = testenv.Port(t)
	}
	c.Configure(strings.Join([]string{fmt.Sprintf(`{
		default_bind 127.0.0.1
		servers 127.0.0.1:%d {
			trusted_proxies static 127.0.0.2/32
		}
		huudis {
			issuer http://localhost:PORT
			data_dir data
			allow_egress 127.0.0.1/32
			client cli {
				grants device_code refresh_token
			}
			client branch {
				secret %s
				redirect_uri http://branch.localhost:%d/callback
				backchannel_logout_uri http://127.0.0.1:%[3]d/api/v1/auth/backchannel-logout
			}
		}
	}
	http://localhost:PORT {
		huudis_idp
	}`, ports.trusting, clientSecret, ports.branch), forwardSites(t), recipeSites(t)}, "\n"))
	c.Start()
	addUsers(t, c, "nginx", "caddy", "traefik", "backend", "spa", "legacy", "shell", "branch")
})
