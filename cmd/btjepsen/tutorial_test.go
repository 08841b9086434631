package main

import (
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/internal/run/runner"
	"github.com/btjepsen/btjepsen/internal/testkit/livetest"
	"github.com/btjepsen/btjepsen/scenario"
)

const (
	tutorialPage = "tutorial.md"
	// The tutorial needs Docker from this heading on.
	realChainHeading = "\n## 6. "
)

var (
	codeBlock = regexp.MustCompile("(?ms)^```(\\w+)\n(.*?)^```")
	// A file that the reader saves has its name in a comment on its first line.
	savedFile = regexp.MustCompile(`^# (\S+\.yaml)\n`)
	// A command is to exit 0, unless a comment says otherwise.
	typedCommand = regexp.MustCompile(`^btjepsen ([^#\n]+)(?:# exits (\d))?\n$`)
	// The key lines of an output are those that do not depend on the nodes' timing.
	// Of a line that ends in counts, only the beginning is taken.
	keyLine = regexp.MustCompile(`(?m)^(?: *(?:holds|VIOLATED|PASS)\b.*|\S.*: SC \(.*|Report: store/bug/.*|Shrunk from|Run it: .*|\d+ of \d+ runs passed.*)`)
)

// A lesson is one command of the tutorial, with the files that the reader saves
// before it, and the exit code and key lines that the page shows for it.
type lesson struct {
	files map[string]string
	args  []string
	code  int
	lines []string
}

// tutorial returns the lessons that need no Docker, and those that do.
func tutorial(t *testing.T) (embedded, onDocker []lesson) {
	t.Helper()
	before, after, _ := strings.Cut(string(readFile(t, "../../docs/"+tutorialPage)), realChainHeading)
	return lessonsIn(t, before), lessonsIn(t, after)
}

func lessonsIn(t *testing.T, text string) (all []lesson) {
	t.Helper()
	files := map[string]string{}
	for _, block := range codeBlock.FindAllStringSubmatch(text, -1) {
		language, body := block[1], block[2]
		if name := savedFile.FindStringSubmatch(body); name != nil {
			files[name[1]] = body
		} else if typed := typedCommand.FindStringSubmatch(body); typed != nil {
			code, _ := strconv.Atoi(typed[2])
			all, files = append(all, lesson{files: files, args: strings.Fields(typed[1]), code: code}), map[string]string{}
		} else if language == "sh" && !strings.HasPrefix(body, "go install ") {
			t.Fatalf("want one btjepsen command in each block, got:\n%s", body)
		} else if language == "text" && len(all) > 0 {
			last := &all[len(all)-1]
			last.lines = append(last.lines, keyLine.FindAllString(body, -1)...)
		}
	}
	if len(all) == 0 {
		t.Fatal("a part of the tutorial has no command")
	}
	for _, l := range all {
		if len(l.lines) == 0 {
			t.Fatalf("%s: the page shows no key line of its output", l.args)
		}
	}
	return all
}

func (l lesson) follow(t *testing.T, perform func(*testing.T, ...string) ended) ended {
	t.Helper()
	for name, content := range l.files {
		writeFile(t, name, content)
	}
	e := perform(t, l.args...)
	t.Logf("btjepsen %s\n%s", strings.Join(l.args, " "), e.stdout) // -v gives fresh output for the page
	return e
}

// The clock is virtual, so a busy machine changes no outcome.
func TestDocumentedTutorial(t *testing.T) {
	embedded, onDocker := tutorial(t)
	t.Chdir(t.TempDir())
	withoutEngine(t)
	for _, l := range embedded {
		l.follow(t, simulate).want(t, l.code, l.lines...)
	}
	// The rest must be good enough to get as far as asking for an engine.
	for _, l := range onDocker {
		l.follow(t, invoke).want(t, runner.ExitFailure, "Docker")
	}
}

func TestDocumentedTutorialOnARealChain(t *testing.T) {
	_, onDocker := tutorial(t)
	livetest.Need(t, scenario.Scenario{System: "cometbft"})
	t.Chdir(t.TempDir())
	for _, l := range onDocker {
		l.follow(t, invoke).want(t, l.code, l.lines...)
	}
}
