package main

import (
	"context"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/internal/run/runner"
)

func callCheck(ctx context.Context, stdin io.Reader, args ...string) (code int, stdout, stderr string) {
	var out, errs strings.Builder
	code = execute(ctx, append([]string{"check"}, args...), stdin, &out, &errs)
	return code, out.String(), errs.String()
}

func TestCheckCommand(t *testing.T) {
	example := func(name string) string { return filepath.Join("..", "..", "checker", "testdata", name+".jsonl") }
	data, err := os.ReadFile(example("paper-eventual"))
	if err != nil {
		t.Fatal(err)
	}
	eventual, run := string(data), t.TempDir()
	confirmed := strings.Replace(eventual, `"format":1`, `"format":1,"confirmations":2`, 1)
	if err := os.WriteFile(filepath.Join(run, runner.HistoryFile), []byte(confirmed), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		args  []string
		stdin string
		code  int
		says  string
	}{
		{[]string{example("paper-eventual")}, "", 0, "PASS"},
		{[]string{example("paper-eventual"), "--expect", "sc"}, "", 1, "Strong prefix is violated"},
		{[]string{example("paper-eventual"), "--expect", "sc", "--confirmations", "2"}, "", 0, "the history is SC"},
		{[]string{example("paper-strong"), "--porcupine"}, "", 0, "Porcupine"},
		{[]string{example("run-cut-short")}, "", 3, "no healed mark"},
		{[]string{example("run-cut-short"), "--expect", "sc"}, "", 1, "VIOLATED"},
		{[]string{run, "--expect", "sc"}, "", 0, "the history is SC"},
		{[]string{run, "--expect", "sc", "--confirmations", "0"}, "", 1, "VIOLATED"},
		{[]string{"-"}, eventual + `{"ty`, 0, "cut off"},
		{[]string{"-", "--json"}, eventual + "oops\n", 2, "standard input: line 32: not one JSON object"},
		{[]string{"check.go"}, "", 2, "check.go: line 1"},
		{[]string{"missing.jsonl"}, "", 2, "missing.jsonl"},
		{[]string{t.TempDir()}, "", 2, "has no history.jsonl"},
		{[]string{run, "--expect", "strong"}, "", 2, "choose sc or ec"},
		{[]string{run, "--confirmations", "-1"}, "", 2, "negative"},
		{nil, "", 2, "one history"},
	} {
		code, stdout, stderr := callCheck(t.Context(), strings.NewReader(c.stdin), c.args...)
		if code != c.code || !strings.Contains(stdout+stderr, c.says) || code == runner.ExitUsage && stdout != "" {
			t.Errorf("check %q: exit %d, want %d and %q\n%s%s", c.args, code, c.code, c.says, stdout, stderr)
		}
	}

	code, stdout, stderr := callCheck(t.Context(), strings.NewReader(eventual+`{"ty`), "-", "--json", "--expect", "sc")
	var stored runner.Stored
	if err := json.Unmarshal([]byte(stdout), &stored); err != nil {
		t.Fatal(err)
	}
	if code != 1 || stored.Criterion != checker.EC || stored.Verdict.Outcome != checker.Violation || !strings.Contains(stderr, "cut off") {
		t.Errorf("exit %d\n%s%s", code, stdout, stderr)
	}
}

func TestCheckCanBeInterruptedWhileItWaitsForInput(t *testing.T) {
	stdin, silent := io.Pipe()
	defer silent.Close()
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if code, _, stderr := callCheck(ctx, stdin, "-"); code != runner.ExitInconclusive || !strings.Contains(stderr, "interrupted") {
		t.Errorf("exit %d: %s", code, stderr)
	}
}
