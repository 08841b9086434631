package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/btjepsen/btjepsen/internal/run/runner"
)

func TestWhateverIsInterruptedSaysSoAndDoesNotPass(t *testing.T) {
	t.Chdir(t.TempDir())
	writeFile(t, "s.yaml", "{system: ref-prodigal, runtime: embedded, no_probe: true, options: {bug: forget-store}, steps: [{after: 1s, fault: kill, for: 1s}]}")
	simulate(t, "run", "s.yaml", "--out=failed").want(t, runner.ExitViolation)
	for line, after := range map[string]string{
		"hunt ref-frugal --runtime=embedded --real-time --time=1s --nemesis=pause": "had exit 0",
		"run --runtime=embedded --no-probe --time=1s --until-failure":              "Run 1, exit 0",
		"map ref-frugal --runtime=embedded --time=1s --seeds=99":                   "[1/99]",
		"shrink failed": "without any fault",
	} {
		cmd, progress := startUntil(t, after, strings.Fields(line)...)
		_ = cmd.Process.Signal(syscall.SIGTERM)
		said, _ := io.ReadAll(progress)
		if _ = cmd.Wait(); cmd.ProcessState.ExitCode() != runner.ExitInconclusive || !strings.Contains(string(said), strings.Fields(line)[0]+" was interrupted") {
			t.Errorf("%s: %s, after\n%s", line, cmd.ProcessState, said)
		}
	}
}

// inShell starts a script in which $0 is the command. It returns a function that waits for a text in its output.
func inShell(t *testing.T, script string, prepare func(*exec.Cmd) io.Reader) (cmd *exec.Cmd, await func(text string)) {
	cmd = exec.CommandContext(t.Context(), "sh", "-c", script, os.Args[0])
	cmd.Env, cmd.Dir = append(os.Environ(), asCommand+"=1"), t.TempDir()
	lines := bufio.NewScanner(prepare(cmd))
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	return cmd, func(text string) {
		t.Helper()
		for lines.Scan() {
			if t.Log(lines.Text()); strings.Contains(lines.Text(), text) {
				return
			}
		}
		t.Fatalf("the output ended without %q", text)
	}
}

func piped(cmd *exec.Cmd) io.Reader {
	output, _ := cmd.StdoutPipe()
	cmd.Stderr = cmd.Stdout
	return output
}

func TestAnIgnoredSignalStaysIgnored(t *testing.T) {
	cmd, await := inShell(t, `trap "" HUP INT; exec "$0" run --runtime=embedded --nodes=3 --no-probe --time=2s`, piped)
	await("faults")
	_, _ = cmd.Process.Signal(syscall.SIGHUP), cmd.Process.Signal(syscall.SIGINT)
	await("Report:")
	if err := cmd.Wait(); err != nil {
		t.Error(err)
	}
}

func TestASecondInterruptEndsTheProcess(t *testing.T) {
	ownCache(t)
	// With blocks so far apart the recovery takes long.
	cmd, await := inShell(t, `exec "$0" up ref-prodigal --runtime=embedded --nodes=3 --set=block=2s`, piped)
	await("The cluster is up")
	_ = cmd.Process.Signal(syscall.SIGTERM)
	await("Healing and judging")
	time.Sleep(2 * sameSignal)
	_ = cmd.Process.Signal(syscall.SIGTERM)
	await("interrupted again")
	if _ = cmd.Wait(); cmd.ProcessState.Sys().(syscall.WaitStatus).Signal() != syscall.SIGTERM {
		t.Error(cmd.ProcessState)
	}
}

func TestUpRunsInTheBackgroundOfATerminalAndReadsItInTheForeground(t *testing.T) {
	ownCache(t)
	keyboard, err := os.OpenFile("/dev/ptmx", os.O_RDWR|syscall.O_NOCTTY, 0)
	if err != nil {
		t.Skip(err)
	}
	defer keyboard.Close()
	number, err := unix.IoctlGetInt(int(keyboard.Fd()), unix.TIOCGPTN)
	if err = errors.Join(err, unix.IoctlSetPointerInt(int(keyboard.Fd()), unix.TIOCSPTLCK, 0)); err != nil {
		t.Fatal(err)
	}
	tty, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|syscall.O_NOCTTY, 0)
	if err != nil {
		t.Fatal(err)
	}
	cmd, await := inShell(t, `set -m; "$0" up ref-prodigal --runtime=embedded --nodes=3 & read go; fg`, func(cmd *exec.Cmd) io.Reader {
		cmd.Stdin, cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = tty, tty, tty, &syscall.SysProcAttr{Setsid: true, Setctty: true}
		return keyboard
	})
	tty.Close()
	await("The cluster is up")
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	if code := execute(ctx, []string{"ctl", "wait", "grown=2"}, nil, io.Discard, io.Discard); code != runner.ExitPass {
		t.Error("ctl ended with", code)
	}
	fmt.Fprint(keyboard, "go\nquit\n")
	await("Report:")
	if err := cmd.Wait(); err != nil {
		t.Error(err)
	}
}
