package live

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/btjepsen/btjepsen/internal/base/suggest"
	"github.com/btjepsen/btjepsen/internal/base/usage"
	"github.com/btjepsen/btjepsen/internal/run/driver"
	"github.com/btjepsen/btjepsen/internal/run/runner"
)

// Reply is the answer to a command from another process.
type Reply struct {
	Answer
	// Code is an exit code.
	Code int
}

// ReplyTo puts the outcome of Execute in words.
func ReplyTo(a Answer, err error) Reply {
	switch {
	case usage.Is(err):
		return Ending(err.Error(), runner.ExitUsage)
	case driver.Unmet(err), errors.Is(err, driver.ErrCalledOff):
		return Ending(err.Error(), runner.ExitInconclusive)
	case err != nil:
		return Ending(err.Error(), runner.ExitFailure)
	}
	return Reply{Answer: a}
}

// Ending is the reply that only gives an exit code and its reason.
func Ending(reason string, code int) Reply {
	a, _ := answer(reason, struct { // a string and a number always marshal
		Code   int    `json:"exit_code"`
		Reason string `json:"reason"`
	}{code, reason})
	return Reply{a, code}
}

// socketDir is the user's own, so nobody else can give commands.
func socketDir() (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", fmt.Errorf("commands pass through a socket in your cache folder, and there is none: %w", err)
	}
	dir := filepath.Join(cache, "btjepsen", "up")
	if most := len(syscall.RawSockaddrUnix{}.Path) - len("/4294967295\x00"); len(dir) > most {
		return "", fmt.Errorf("the path of the cache folder is too long for a socket: %s has %d bytes, and %d fit; set XDG_CACHE_HOME (on macOS, HOME) to a shorter one", dir, len(dir), most)
	}
	return dir, os.MkdirAll(dir, 0o700)
}

// Listen opens the socket for Serve, under this process's id. Commands wait there until then.
func Listen() (id string, listener net.Listener, err error) {
	dir, err := socketDir()
	if err != nil {
		return "", nil, err
	}
	id = strconv.Itoa(os.Getpid())
	_ = os.Remove(filepath.Join(dir, id)) // of a dead process with the same id
	listener, err = net.Listen("unix", filepath.Join(dir, id))
	return id, listener, err
}

// Serve takes commands from Send. Its stop answers those who have sent Quit, and
// wait to hear how the run ended.
func (s *Session) Serve(listener net.Listener, echo func(command string, r Reply)) (stop func(last Reply)) {
	var (
		serving sync.WaitGroup
		ending  Reply
	)
	ended, end := context.WithCancel(context.Background())
	answer := func(conn net.Conn) {
		defer conn.Close()
		defer context.AfterFunc(ended, func() { _ = conn.SetReadDeadline(time.Now()) })()
		var words []string
		if json.NewDecoder(conn).Decode(&words) != nil || len(words) == 0 {
			return
		}
		// A caller who hangs up calls off the wait.
		ctx, cancel := context.WithCancel(context.Background())
		go func() { _, _ = io.Copy(io.Discard, conn); cancel() }()
		reply := ReplyTo(s.Execute(ctx, words))
		if !slices.Contains(queries, words[0]) {
			echo(strings.Join(words, " "), reply)
		}
		if words[0] == Quit && reply.Code == 0 {
			<-ended.Done()
			reply = ending
		}
		_ = json.NewEncoder(conn).Encode(reply)
	}
	serving.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			serving.Go(func() { answer(conn) })
		}
	})
	return func(last Reply) {
		ending = last
		end()
		_ = listener.Close()
		serving.Wait()
	}
}

// Send gives a command to the session with this id, or without one to the only session.
func Send(ctx context.Context, id string, words []string) (Reply, error) {
	dir, err := socketDir()
	if err != nil {
		return Reply{}, err
	}
	ids := answering(dir)
	switch {
	case len(ids) == 0:
		return Reply{}, errors.New("no cluster is up: start one with `btjepsen up`")
	case id == "" && len(ids) > 1:
		return Reply{}, usage.Errorf("several clusters are up: choose one of %s with --id", strings.Join(ids, ", "))
	case id == "":
		id = ids[0]
	case !slices.Contains(ids, id):
		return Reply{}, usage.Wrap(suggest.Unknown("id", id, ids))
	}
	conn, err := net.Dial("unix", filepath.Join(dir, id))
	if err != nil {
		return Reply{}, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	var reply Reply
	if err := cmp.Or(json.NewEncoder(conn).Encode(words), json.NewDecoder(conn).Decode(&reply)); err != nil {
		return Reply{}, fmt.Errorf("the cluster gave no answer: %w", cmp.Or(ctx.Err(), err))
	}
	return reply, nil
}

// answering lists the live sessions, and clears away the sockets of killed ones.
func answering(dir string) (ids []string) {
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		socket := filepath.Join(dir, entry.Name())
		if conn, err := net.Dial("unix", socket); err == nil {
			_ = conn.Close()
			ids = append(ids, entry.Name())
		} else if errors.Is(err, syscall.ECONNREFUSED) {
			_ = os.Remove(socket)
		}
	}
	return ids
}
