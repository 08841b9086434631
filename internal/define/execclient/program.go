package execclient

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"sync"
	"time"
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

// tail keeps the end of what is written to it.
type tail struct {
	mu   sync.Mutex
	text []byte
}

func (t *tail) Write(data []byte) (int, error) {
	const keep = 1000
	t.mu.Lock()
	defer t.mu.Unlock()
	t.text = append(t.text, data...)
	t.text = t.text[max(0, len(t.text)-keep):]
	return len(data), nil
}

func (t *tail) describe() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.text) == 0 {
		return ""
	}
	return fmt.Sprintf("; its standard error ends %q", bytes.TrimSpace(t.text))
}
