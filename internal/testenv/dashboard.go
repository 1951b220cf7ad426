package testenv

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// DashboardRoutes lists the dashboard's patterns, like "GET /dashboard". That
// package's own test holds the file to what it registers.
func DashboardRoutes(t testing.TB) []string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(Root(), "idp", "internal", "dashboard", "testdata", "routes.txt"))
	Must(t, err)
	return strings.Split(strings.TrimSpace(string(text)), "\n")
}
