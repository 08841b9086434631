package execclient

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"strings"
	"sync"
	"time"

	"github.com/btjepsen/btjepsen/internal/base/lines"
)

const (
	maxLine = 16 << 20
	// grace is how long a program has to end once its input is closed.
	grace = time.Second
)

// program is a running client and its three streams.
type program struct {
	cmd    *exec.Cmd
	stdin  io.WriteCloser
	stdout io.Closer
	stderr tail
	// lines is closed once end says why there are no more.
	lines chan []byte
	end   error
}

func launch(command []string, dir string, env ...string) (*program, error) {
	p := &program{cmd: exec.Command(command[0], command[1:]...), lines: make(chan []byte)}
	p.cmd.Dir = dir
	p.cmd.Env = append(p.cmd.Environ(), env...)
	p.cmd.Stderr = &p.stderr
	p.cmd.WaitDelay = grace
	p.cmd.SysProcAttr = ownProcessGroup()
	var err error
	if p.stdin, err = p.cmd.StdinPipe(); err != nil {
		return nil, err
	}
	stdout, err := p.cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := p.cmd.Start(); err != nil {
		return nil, fmt.Errorf("start the client program in %s: %w", dir, err)
	}
	p.stdout = stdout
	go p.read(stdout)
	return p, nil
}

func (p *program) read(stdout io.Reader) {
	defer close(p.lines)
	scanner := bufio.NewScanner(stdout)
	scanner.Buffer(nil, maxLine)
	for scanner.Scan() {
		if line := bytes.TrimSpace(scanner.Bytes()); len(line) > 0 {
			p.lines <- bytes.Clone(line)
		}
	}
	kill := time.AfterFunc(grace, func() { _ = p.cmd.Process.Kill() })
	defer kill.Stop()
	_ = p.cmd.Wait() // the state below says it all
	p.end = fmt.Errorf("ended (%s)", p.cmd.ProcessState)
	if errors.Is(scanner.Err(), bufio.ErrTooLong) {
		p.end = fmt.Errorf("printed a line above %d MiB", maxLine>>20)
	}
}

// ask sends one line and returns the next. Its errors read on from "the program".
func (p *program) ask(line []byte, timeout time.Duration) ([]byte, error) {
	// A failed write means that the program is gone, which the read explains better.
	_, _ = fmt.Fprintf(p.stdin, "%s\n", line)
	select {
	case reply, ok := <-p.lines:
		if !ok {
			return nil, p.end
		}
		return reply, nil
	case <-time.After(timeout):
		return nil, fmt.Errorf("gave no answer in %s (does it flush its output?)", timeout)
	}
}

func (p *program) stop() {
	p.stdin.Close()
	kill := time.AfterFunc(grace, func() {
		_ = p.cmd.Process.Kill()
		p.stdout.Close() // a child of the program may hold the other end
	})
	defer kill.Stop()
	for open := true; open; {
		_, open = <-p.lines
	}
}

// tail keeps the last lines that are written to it, each from its start.
type tail struct {
	mu    sync.Mutex
	split lines.Writer
	last  []string
}

func (t *tail) Write(data []byte) (int, error) {
	const keep = 12
	t.mu.Lock()
	defer t.mu.Unlock()
	t.split.Each = func(line string) { t.last = append(t.last[max(0, len(t.last)-keep):], line) }
	return t.split.Write(data)
}

func (t *tail) describe() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	text := strings.TrimSpace(strings.Join(t.last, "\n") + "\n" + t.split.Open())
	if text == "" {
		return ""
	}
	return "\nits standard error ends:\n" + text
}
