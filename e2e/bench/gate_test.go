package bench

import (
	"fmt"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/huudis/huudis/internal/testenv"
)

const (
	rounds      = 9
	roundLength = "3s"
	connections = "32"
)

// side is one of the things compared.
type side struct {
	name, site, header string
	// decision is the gate's metric that must count every request, if any.
	decision string
}

// BenchmarkGate compares the gate with the same process's bare reverse_proxy.
func BenchmarkGate(b *testing.B) {
	wrk := testenv.Tool(b, "wrk")
	backend := testenv.StartCaddy(b, "http://:PORT {\nbind 127.0.0.1\nrespond ok\n}")
	proxy := fmt.Sprintf("reverse_proxy %s {\ntransport http {\nkeepalive_idle_conns_per_host 256\n}\n}", testenv.Address(backend.Port))
	server := testenv.StartCaddy(b, fmt.Sprintf(`{
		default_bind 127.0.0.1
		huudis {
			issuer http://localhost:PORT
			data_dir data
		}
	}
	http://localhost:PORT {
		huudis_idp
	}
	http://bare.localhost:PORT {
		%s
	}
	http://wiki.localhost:PORT {
		huudis_gate wiki {
			audience huudis-cli
		}
		%[1]s
	}`, proxy))
	cookie, bearer := credentials(b, server)

	// The bare proxy is sent the same bytes as the gate that it is compared with.
	// Against the last side, the gate also pays for the weight of the credential.
	sides := []side{
		{"bare, with the cookie", "bare", cookie, ""},
		{"gate, cookie", "wiki", cookie, "cookie"},
		{"bare, with the token", "bare", bearer, ""},
		{"gate, bearer", "wiki", bearer, "bearer"},
		{"bare, no credential", "bare", "Accept: */*", ""},
	}
	rates := make([][]float64, len(sides))
	for round := -1; round < rounds; round++ { // the first only warms up
		for turn := range sides {
			i := turn
			if round%2 == 0 { // so that drift favours no side
				i = len(sides) - 1 - turn
			}
			if rate := load(b, wrk, server, sides[i]); round >= 0 {
				rates[i] = append(rates[i], rate)
			}
		}
	}

	fmt.Printf("\n%d alternating rounds of %s, %s connections; median (least to most)\n", rounds, roundLength, connections)
	for i, s := range sides {
		fmt.Printf("%-46s %s requests/s\n", s.name, spread(rates[i], "%.0f"))
	}
	for _, pair := range [][2]int{{1, 0}, {3, 2}, {1, 4}, {3, 4}} {
		ratios := make([]float64, rounds)
		for round := range ratios {
			ratios[round] = rates[pair[0]][round] / rates[pair[1]][round]
		}
		fmt.Printf("%-46s %s\n", sides[pair[0]].name+" / "+sides[pair[1]].name, spread(ratios, "%.2f"))
	}
}

// credentials signs in, and returns a Cookie and an Authorization header.
func credentials(b *testing.B, server *testenv.Caddy) (cookie, bearer string) {
	const email = "ada@example.com"
	server.AddUser(email, "--name", "Ada")
	browser, wiki := testenv.NewBrowser(b, nil), server.URL("wiki", "/")
	browser.SignIn(wiki, email).Want(b, 200, "ok")
	type answer struct {
		Code   string `json:"device_code"`
		Page   string `json:"verification_uri_complete"`
		Access string `json:"access_token"`
	}
	call := func(endpoint, body string) answer {
		page := browser.Send(testenv.Request("POST", server.URL("", "/api/v1/oidc/"+endpoint), "client_id=huudis-cli"+body))
		return testenv.JSON[answer](b, page.Want(b, 200))
	}
	device := call("device_authorization", "")
	browser.Open(device.Page).Submit()
	tokens := call("token", "&grant_type=urn:ietf:params:oauth:grant-type:device_code&device_code="+device.Code)
	return "Cookie: wiki_session=" + browser.Cookie(wiki, "wiki_session"), "Authorization: Bearer " + tokens.Access
}

var wrkSummary = regexp.MustCompile(`(?s)(\d+) requests in .*Requests/sec:\s+([\d.]+)`)

// load runs one round and returns its rate. Every answer must be a success.
func load(b *testing.B, wrk string, server *testenv.Caddy, s side) float64 {
	metric := fmt.Sprintf(`huudis_gate_decisions_total{product="wiki",reason=%q}`, s.decision)
	before := server.Metric(metric)
	out, err := exec.Command(wrk, "-t1", "-c"+connections, "-d"+roundLength, "-H", s.header,
		"-H", fmt.Sprintf("Host: %s.localhost:%d", s.site, server.Port), "http://"+testenv.Address(server.Port)).CombinedOutput()
	summary := wrkSummary.FindStringSubmatch(string(out))
	if err != nil || summary == nil || strings.Contains(string(out), "Non-2xx") || strings.Contains(string(out), "Socket errors") {
		b.Fatalf("%s: %v\n%s", s.name, err, out)
	}
	requests, _ := strconv.ParseFloat(summary[1], 64)
	if admitted := server.Metric(metric) - before; s.decision != "" && admitted < requests {
		b.Fatalf("%s: the gate admitted %v of %v requests", s.name, admitted, requests)
	}
	rate, _ := strconv.ParseFloat(summary[2], 64)
	return rate
}

func spread(values []float64, format string) string {
	sorted := slices.Sorted(slices.Values(values))
	return fmt.Sprintf(format+" ("+format+" to "+format+")", sorted[len(sorted)/2], sorted[0], sorted[len(sorted)-1])
}
