package fault

import (
	"net/http"
	"net/url"
	"testing"

	"github.com/huudis/huudis/internal/testenv"
)

func TestMetricsCountWhatHappenedAndOutliveAReload(t *testing.T) {
	t.Parallel()
	s := startSite(t, 1, settings{database: testenv.Database(t)})
	v := s.signIn(lasting)
	v.wantSignedIn(t)
	for range 2 {
		v.Fetch(lasting+"/api/v1/auth/me").Want(t, http.StatusOK)
	}
	get(t, s, lasting+"/public").Want(t, http.StatusOK)
	send(t, s, credential{lasting, "Cookie", "lasting_session=forged"}.request()).Want(t, http.StatusUnauthorized)
	stranger := testenv.NewBrowser(t, s)
	for range 11 {
		stranger.Post(issuer+"/login", url.Values{"email": {"nobody@example.com"}, "password": {"not the password"}})
	}
	client := apiClient{v.Browser}
	spent, err := client.open()
	testenv.Must(t, err)
	for range 2 {
		s.wantAdmitted(spent.credential())
	}
	_, err = client.refresh(spent)
	testenv.Must(t, err)
	wantRefreshRefused(t, client, spent)
	send(t, s, spent.credential().request()).Want(t, http.StatusUnauthorized)
	s.reload()

	for series, want := range map[string]float64{
		`huudis_gate_decisions_total{product="lasting",reason="no_credential"}`: 1,
		`huudis_gate_decisions_total{product="lasting",reason="cookie"}`:        2,
		`huudis_gate_decisions_total{product="lasting",reason="bearer"}`:        2,
		`huudis_gate_decisions_total{product="lasting",reason="public"}`:        1,
		`huudis_gate_decisions_total{product="lasting",reason="bad_cookie"}`:    1,
		`huudis_gate_decisions_total{product="lasting",reason="bad_token"}`:     1,
		`huudis_gate_decisions_total{product="brief"`:                           0,
		`huudis_sign_ins_total{outcome="success"}`:                              1,
		`huudis_sign_ins_total{outcome="failure"}`:                              10,
		`huudis_sign_ins_total{outcome="throttled"}`:                            1,
		`huudis_refreshes_total{outcome="rotated"}`:                             1,
		`huudis_refreshes_total{outcome="refused"}`:                             1,
		`huudis_reuse_detections_total`:                                         1,
		`huudis_cache_lookups_total{cache="bearer",result="miss"}`:              1,
		`huudis_cache_lookups_total{cache="bearer",result="hit"}`:               2,
		`huudis_cache_lookups_total{cache="cookie",result="miss"}`:              2,
		`huudis_cache_lookups_total{cache="cookie",result="hit"}`:               4,
	} {
		if got := s.metric(series); got != want {
			t.Errorf("%s is %v, want %v", series, got, want)
		}
	}
	for _, series := range []string{
		`huudis_cache_lookups_total{cache="membership",result="miss"}`,
		`huudis_store_duration_seconds_sum{operation="read"}`,
		`huudis_store_duration_seconds_sum{operation="write"}`,
	} {
		if s.metric(series) <= 0 {
			t.Errorf("%s has not moved", series)
		}
	}
	testenv.Eventually(t, "a fresh view of revocations", func() bool {
		age := s.metric("huudis_revocation_view_age_seconds")
		return age > 0 && age < 1
	})
}
