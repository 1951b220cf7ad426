package clients

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/huudis/huudis/internal/testenv"
)

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	testenv.Must(t, err)
	return string(text)
}

func TestDocumentedRecipesAreTheTestedOnes(t *testing.T) {
	tested := map[string]string{}
	testenv.Must(t, filepath.WalkDir("recipes", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			tested[read(t, path)] = path
		}
		return err
	}))
	doc := read(t, filepath.Join(testenv.Root(), "docs", "clients.md"))
	for _, block := range regexp.MustCompile("(?s)```(?:go|js|html|python)\n(.*?)```").FindAllStringSubmatch(doc, -1) {
		if tested[block[1]] == "" {
			t.Errorf("docs/clients.md has code that is no file under recipes:\n%.200s", block[1])
		}
		delete(tested, block[1])
	}
	for _, path := range tested {
		t.Errorf("docs/clients.md does not show %s as it is", path)
	}
}

func TestLockFileWorksWithAnyRegistry(t *testing.T) {
	if strings.Contains(read(t, "package-lock.json"), `"resolved"`) {
		t.Error("package-lock.json has download addresses; write it again with the .npmrc beside it")
	}
}
