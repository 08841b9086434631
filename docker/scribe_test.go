package docker_test

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"time"
)

// The scribe is a node that writes, syncs and tells the time when asked, so that
// the tests need not take the sidecar's word for anything.
const scribe = "scribe"

type chore struct {
	Do, File, Text string
	At             int64
}

type outcome struct {
	Text, Error string
	Took        time.Duration
}

var scribeStarted = time.Now()

func serveScribe() {
	listener, _ := net.Listen("tcp", fmt.Sprint(":", orderPort))
	for {
		conn, _ := listener.Accept()
		var c chore
		_ = json.NewDecoder(conn).Decode(&c)
		began := time.Now()
		text, err := c.perform()
		o := outcome{Text: text, Took: time.Since(began)}
		if err != nil {
			o.Error = err.Error()
		}
		_ = json.NewEncoder(conn).Encode(o)
		_ = conn.Close()
	}
}

func (c chore) perform() (string, error) {
	on := func(flags int, do func(*os.File) error) (string, error) {
		f, err := os.OpenFile(c.File, os.O_CREATE|os.O_WRONLY|flags, 0o600)
		if err != nil {
			return "", err
		}
		return "", errors.Join(do(f), f.Close())
	}
	write := func(f *os.File) error {
		_, err := f.WriteString(c.Text)
		return err
	}
	switch c.Do {
	case "append":
		return on(os.O_APPEND, write)
	case "append-osync":
		return on(os.O_APPEND|os.O_SYNC, write)
	case "replace":
		return on(os.O_TRUNC, write)
	case "write-first":
		return on(0, write)
	case "write-at":
		return on(0, func(f *os.File) error {
			_, err := f.WriteAt([]byte(c.Text), c.At)
			return err
		})
	case "lengthen":
		return on(0, func(f *os.File) error { return f.Truncate(c.At) })
	case "copy-in":
		return on(0, func(f *os.File) error {
			source, err := os.Open(c.Text)
			if err != nil {
				return err
			}
			defer source.Close()
			_, err = io.Copy(f, source) // by copy_file_range
			return err
		})
	case "sync":
		return on(0, (*os.File).Sync)
	case "rename":
		return "", os.Rename(c.File, c.Text)
	case "remove":
		return "", os.Remove(c.File)
	case "mkdir":
		return "", os.Mkdir(c.File, 0o700)
	case "sync-folder":
		folder, err := os.Open(c.File)
		if err != nil {
			return "", err
		}
		return "", errors.Join(folder.Sync(), folder.Close())
	case "open-many":
		for range c.At {
			f, err := os.Open("/dev/null")
			if err != nil {
				return "", err
			}
			defer f.Close()
		}
	case "map":
		memory, err := syscall.Mmap(-1, 0, int(c.At), syscall.PROT_READ|syscall.PROT_WRITE, syscall.MAP_PRIVATE|syscall.MAP_ANON)
		if err != nil {
			return "", err
		}
		return "", syscall.Munmap(memory)
	case "read":
		text, err := os.ReadFile(c.File)
		return string(text), err
	case "now":
		return fmt.Sprint(time.Now().Unix()), nil
	case "started":
		return fmt.Sprint(scribeStarted.Unix()), nil
	case "age":
		return time.Since(scribeStarted).String(), nil
	case "vdso":
		return ownVDSO()
	case "shell":
		out, err := exec.Command("bash", "-c", c.Text).CombinedOutput()
		return strings.TrimSpace(string(out)), err
	}
	return "", nil
}

func ownVDSO() (string, error) {
	regions, err := os.ReadFile("/proc/self/maps")
	memory, unopened := os.Open("/proc/self/mem")
	if err = errors.Join(err, unopened); err != nil {
		return "", err
	}
	defer memory.Close()
	var from, to int64
	if _, err := fmt.Sscanf(string(regexp.MustCompile(`.*\[vdso]`).Find(regions)), "%x-%x", &from, &to); err != nil {
		return "", err
	}
	image := make([]byte, to-from)
	_, err = memory.ReadAt(image, from)
	return hex.EncodeToString(image), err
}
