package main

import (
	"bytes"
	"compress/gzip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/btjepsen/btjepsen/internal/run/runner"
)

var (
	// A command stands in a block of code, or between backticks.
	commandLine = regexp.MustCompile("(?m)(?:^(?: {4}|\\$ )?|\\| |`)(?:btjepsen|go run \\./cmd/btjepsen) ([a-z][^`#\n]*)")
	fenced      = regexp.MustCompile("(?ms)^```sh\n.*?^```|^ {4}btjepsen [^\n]*|`[^`\n]+`")
	// A placeholder, such as DIR or [flags], stands for what the reader fills in.
	placeholder = regexp.MustCompile(`(^| )(\[|…|[A-Z]+\b)`)
	link        = regexp.MustCompile(`\]\(([^):]*?)(#[^)]*)?\)`)
	goPackage   = regexp.MustCompile(`go (?:test|install|run) (\./[a-z/]+)`)
)

// pages returns the text of each Markdown page, by its absolute path.
func pages(t *testing.T) map[string]string {
	t.Helper()
	root, err := filepath.Abs("../..")
	if err != nil {
		t.Fatal(err)
	}
	all := map[string]string{}
	for _, pattern := range []string{"*.md", "docs/*.md", "docs/*/*.md"} {
		files, _ := filepath.Glob(filepath.Join(root, pattern))
		for _, file := range files {
			all[file] = string(readFile(t, file))
		}
	}
	return all
}

func commandsIn(page string) (lines []string) {
	for _, code := range fenced.FindAllString(page, -1) {
		for _, match := range commandLine.FindAllStringSubmatch(code, -1) {
			lines = append(lines, strings.TrimSpace(match[1]))
		}
	}
	return lines
}

// readersFiles makes the files that the docs take a reader to have.
func readersFiles(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	for _, folder := range []string{"scenarios", "examples"} {
		if err := os.CopyFS(filepath.Join(dir, folder), os.DirFS(filepath.Join("../..", folder))); err != nil {
			t.Fatal(err)
		}
	}
	t.Chdir(dir)
	withoutEngine(t)
	writeFile(t, "mychain.yaml", "system: ref-prodigal")
	writeFile(t, "nightly.yaml", "systems: [ref-frugal]\nseeds: 2")
	simulate(t, "run", "--set=bug=commit-twice", "--time=1s", "--out=store/latest").want(t, runner.ExitViolation)
	simulate(t, "map", "ref-frugal").want(t, runner.ExitPass)
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	if _, err := w.Write(readFile(t, "store/latest/history.jsonl")); err != nil || w.Close() != nil {
		t.Fatal(err)
	}
	writeFile(t, "history.jsonl.gz", packed.String())
	writeFile(t, "theirs.jsonl.gz", packed.String())
	return dir
}

// No engine answers, so a command that needs one gets as far as asking for it.
// The commands of a page run in order, since one may use what another stored.
func TestDocumentedCommandsWork(t *testing.T) {
	all := pages(t)
	files := readersFiles(t)
	ran := 0
	for file, page := range all {
		if filepath.Base(file) == tutorialPage {
			continue // it has a test of its own, which also checks what it prints
		}
		t.Run(filepath.Base(file), func(t *testing.T) {
			t.Chdir(t.TempDir())
			if err := os.CopyFS(".", os.DirFS(files)); err != nil {
				t.Fatal(err)
			}
			var done []string
			for _, line := range commandsIn(page) {
				args := strings.Fields(line)
				cmd, rest, err := newRoot().Find(args)
				if err != nil || !cmd.HasParent() {
					t.Fatalf("%s: no such command: %v", line, err)
				}
				cmd.InitDefaultHelpFlag()
				if placeholder.MatchString(line) {
					wantFlags(t, line, func(name string) bool { return cmd.Flags().Lookup(name) != nil })
					continue
				}
				if err := cmd.ParseFlags(rest); err != nil {
					t.Errorf("%s: %v", line, err)
				}
				// These would reach other machines, or only name a command in a sentence.
				if args[0] == "observe" || cmd.Flags().Changed("docker-host") || cmd.ValidateArgs(cmd.Flags().Args()) != nil || slices.Contains(done, line) {
					continue
				}
				runDocumented(t, line, args)
				done, ran = append(done, line), ran+1
			}
		})
	}
	if t.Logf("ran %d commands", ran); ran < 40 {
		t.Error("the pages have more commands than were found")
	}
}

func wantFlags(t *testing.T, line string, known func(name string) bool) {
	t.Helper()
	for _, flag := range regexp.MustCompile(` --([a-z-]+)`).FindAllStringSubmatch(line, -1) {
		if !known(flag[1]) {
			t.Errorf("%s: no flag --%s", line, flag[1])
		}
	}
}

func runDocumented(t *testing.T, line string, args []string) {
	t.Helper()
	var said bytes.Buffer
	var code int
	stdin := bytes.NewReader(readFile(t, "history.jsonl.gz"))
	synctest.Test(t, func(t *testing.T) { code = execute(t.Context(), args, stdin, &said, &said) })
	// The pages show these failing on purpose.
	fails := strings.Contains(line, "bug=") || args[0] == "check" && strings.Contains(line, "--")
	switch {
	case code == runner.ExitPass, code == runner.ExitViolation && fails:
	case code == runner.ExitFailure && strings.Contains(said.String(), "Docker"):
	default:
		t.Errorf("btjepsen %s: exit %d:\n%s", line, code, said.Bytes()[max(0, said.Len()-1500):])
	}
}

func TestDocumentedPathsExist(t *testing.T) {
	all := pages(t)
	for file, page := range all {
		for _, match := range goPackage.FindAllStringSubmatch(page, -1) {
			if _, err := os.Stat(filepath.Join("../..", match[1])); err != nil {
				t.Errorf("%s: %v", file, err)
			}
		}
		for _, match := range link.FindAllStringSubmatch(page, -1) {
			target := file
			if match[1] != "" {
				target = filepath.Join(filepath.Dir(file), match[1])
			}
			if _, err := os.Stat(target); err != nil || match[2] != "" && !slices.Contains(anchors(all[target]), match[2]) {
				t.Errorf("%s: the link %s leads nowhere", file, match[0])
			}
		}
	}
}

func anchors(page string) (all []string) {
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)$`).FindAllStringSubmatch(page, -1) {
		words := regexp.MustCompile(`[^a-z0-9 _-]`).ReplaceAllString(strings.ToLower(heading[1]), "")
		all = append(all, "#"+strings.ReplaceAll(words, " ", "-"))
	}
	return all
}
