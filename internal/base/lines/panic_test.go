package lines

import (
	"fmt"
	"log"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
)

var nowhere *int

//go:noinline
func commitBlock() { *nowhere = 1 }

//go:noinline
func readState() { *nowhere = 2 }

// deaths are the ways in which this binary can be told to end, so that the logs are the Go runtime's own.
var deaths = map[string]func(){
	"nil pointer in one function": commitBlock,
	"nil pointer in another":      readState,
	"index":                       func() { fmt.Println(os.Args[os.Getpid()+9]) },
	"message":                     func() { log.Panicf("wrong app hash %x at height %d", os.Getpid()<<32, os.Getpid()) },
	"another message":             func() { log.Panicf("wrong validator set at height %d", os.Getpid()) },
	"fatal error":                 func() { new(sync.Mutex).Unlock() },
	"raised again": func() {
		defer func() { panic(fmt.Sprint("consensus failure: ", recover())) }()
		panic("no such round")
	},
}

func TestMain(m *testing.M) {
	if die := deaths[os.Getenv("DIE_OF")]; die != nil {
		log.Print("recovered from panic: an earlier one")
		go die()
		select {}
	}
	os.Exit(m.Run())
}

func TestEachPanicHasAKindOfItsOwn(t *testing.T) {
	owners := map[string]string{}
	for name := range deaths {
		var kinds []string
		for _, traceback := range []string{"single", "all"} {
			child := exec.Command(os.Args[0])
			child.Env = append(os.Environ(), "DIE_OF="+name, "GOTRACEBACK="+traceback)
			output, _ := child.CombinedOutput()
			// A hunt sees only the lines that Panic chose.
			kinds = append(kinds, PanicKind(string(output)), PanicKind(strings.Join(Panic(string(output)), "\n")))
		}
		t.Log(name, "=", kinds[0])
		for _, kind := range kinds {
			if kind == "" || kind != kinds[0] || owners[kind] != "" {
				t.Errorf("%s has the kinds %q, and shares one with %q", name, kinds, owners[kind])
			}
		}
		owners[kinds[0]] = name
	}
}

func TestAPanicLongAgoIsNoCause(t *testing.T) {
	if cause := Panic("panic: handled\n" + strings.Repeat("imported a block\n", 30)); cause != nil {
		t.Errorf("got %q", cause)
	}
}
