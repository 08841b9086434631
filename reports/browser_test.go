package reports

import (
	"context"
	"flag"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"github.com/btjepsen/btjepsen/checker"
)

var screenshots = flag.String("screenshots", "", "folder to store a picture of each page in: light, dark and printed")

// A browser fails its test on any console error or network request.
type browser struct {
	t   *testing.T
	ctx context.Context
}

func newBrowser(t *testing.T) browser {
	t.Helper()
	var program string
	for _, name := range []string{"google-chrome", "chromium", "chromium-browser"} {
		if program, _ = exec.LookPath(name); program != "" {
			break
		}
	}
	if program == "" && os.Getenv("CI") == "true" {
		t.Fatal("Chromium is not installed, and CI must run this test")
	} else if program == "" {
		t.Skip("Chromium is not installed")
	}
	ctx, stopTimer := context.WithTimeout(context.Background(), 3*time.Minute)
	ctx, stopProgram := chromedp.NewExecAllocator(ctx, append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(program), chromedp.NoSandbox, chromedp.WindowSize(1240, 900),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND"),
		// Porcupine's frame stays in this process, so that its errors are heard too.
		chromedp.Flag("disable-features", "IsolateSandboxedIframes,site-per-process"))...)
	ctx, stopTab := chromedp.NewContext(ctx)

	var mu sync.Mutex
	var complaints []string
	listen := func(event any) {
		if complaint := complaintOf(event); complaint != "" {
			mu.Lock()
			defer mu.Unlock()
			complaints = append(complaints, complaint)
		}
	}
	t.Cleanup(func() {
		stopTab()
		stopProgram()
		stopTimer()
		mu.Lock()
		defer mu.Unlock()
		for _, complaint := range complaints {
			t.Error(complaint)
		}
	})
	must(t, chromedp.Listen(ctx, listen))
	return browser{t, ctx}
}

func complaintOf(event any) string {
	switch e := event.(type) {
	case *runtime.EventExceptionThrown:
		return fmt.Sprintf("exception: %s %+v", e.ExceptionDetails.Text, e.ExceptionDetails.Exception)
	case *runtime.EventConsoleAPICalled:
		return fmt.Sprintf("the page called console.%s", e.Type)
	case *log.EventEntryAdded:
		if e.Entry.Level == "error" {
			return "console error: " + e.Entry.Text
		}
	case *network.EventRequestWillBeSent:
		opened := strings.HasPrefix(e.Request.URL, "file:") && e.Type == network.ResourceTypeDocument
		if !opened && !strings.HasPrefix(e.Request.URL, "data:") {
			return "request for " + e.Request.URL
		}
	}
	return ""
}

func (b browser) do(actions ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	must(b.t, chromedp.Do(b.ctx, actions...))
}

func (b browser) open(path string) {
	b.t.Helper()
	b.do(chromedp.Navigate((&url.URL{Scheme: "file", Path: filepath.ToSlash(path)}).String()))
}

func (b browser) click(selector string) {
	b.t.Helper()
	b.do(chromedp.Click(chromedp.CSS(selector)))
}

// follow clicks a link within the page and waits for the scroll that comes later, during which a click would miss.
func (b browser) follow(selector string) {
	b.t.Helper()
	b.do(chromedp.Evaluate[chromedp.Void](`window.scrolled = false;
		addEventListener("hashchange", () => requestAnimationFrame(() => (window.scrolled = true)), {once: true}); 0`))
	b.click(selector)
	b.expect(`window.scrolled`)
}

// expect waits until a JavaScript condition holds.
func (b browser) expect(condition string) {
	b.t.Helper()
	if err := chromedp.Do(b.ctx, chromedp.Poll[chromedp.Void](condition, chromedp.WithPollingTimeout(20*time.Second))); err != nil {
		b.t.Fatalf("%s: %v", condition, err)
	}
}

func (b browser) photograph(name string) {
	if *screenshots == "" {
		return
	}
	for _, look := range []struct{ name, media, scheme string }{{"print", "print", "dark"}, {"dark", "screen", "dark"}, {"light", "screen", "light"}} {
		scheme := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: look.scheme}}
		_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Media: look.media, Features: scheme})
		must(b.t, err)
		picture, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
		must(b.t, err)
		must(b.t, os.WriteFile(filepath.Join(*screenshots, name+"-"+look.name+".png"), picture, 0o644))
	}
}

func TestBrowserFromMapToRunToWitness(t *testing.T) {
	b := newBrowser(t)
	for _, suffix := range []string{"", hostile} {
		dir, _ := drawMap(t, suffix)
		b.open(filepath.Join(dir, "index.html"))
		b.expect(`document.querySelector(".bottom .chip").textContent.startsWith("miner") && document.querySelectorAll(".impossible").length === 2`)
		b.expect(`!window.pwned && !document.querySelector("img")`)
		if suffix == "" {
			b.photograph("map")
		}

		b.click("#grid a.run")
		b.do(chromedp.WaitVisible(chromedp.CSS("#lanes .fork")))
		b.follow(".criteria .expected a")
		b.expect(`document.querySelector(":target .witness .picture") && location.hash === "#strong_prefix"`)
		b.follow("#witness-1 [data-witness]")
		b.expect(`view.to - view.from < data.duration && document.querySelectorAll("#lanes .chosen").length === 2`)
		b.follow("#lanes .chosen circle")
		b.expect(`location.hash === "#witness-1"`)

		b.click("#zoom-reset")
		b.click("#lanes .curve.b0")
		b.expect(`view.to - view.from === data.duration && /n5.*height \d+/.test(document.getElementById("tip").textContent)`)
		b.click("#zoom-in")
		b.expect(`Math.abs(view.to - view.from - data.duration / 2) < 1`)

		b.do(chromedp.Evaluate[chromedp.Void](`document.querySelector("iframe").onload = () => (window.framed = true); 0`))
		b.click("#linearization summary")
		b.expect(`window.framed && !window.pwned && !document.querySelector("img")`)
		if suffix == "" {
			b.photograph("porcupine")
		}
	}
}

func TestBrowserFirstScreen(t *testing.T) {
	b := newBrowser(t)
	for _, c := range []struct {
		name     string
		plot     func(*story)
		failure  string
		headline string
	}{
		{"strong", strongRun, "", "SC Strongly consistent"},
		{"reorg", deepReorg, "", "EC Eventually consistent"},
		{"deadlock", deadlock, "", "none Neither strongly nor eventually consistent"},
		{"inconclusive", cutShort, "", "unknown Inconclusive"},
		{"busy", manyForks(2000), "", "EC Eventually consistent"},
		{"empty", func(*story) {}, "", "unknown Inconclusive"},
		{"harness", cutShort, "heal: the engine went away", "no verdict The harness failed"},
	} {
		history, r := tell(t, t.TempDir(), "", c.plot)
		verdict := r.Judge(checker.EC)
		path, _ := report(t, history, r, Options{Verdict: &verdict, Failure: c.failure})
		b.open(path)
		b.expect(fmt.Sprintf(`document.querySelector("h1").textContent === %q`, c.headline))
		b.expect(`document.getElementById("command").getBoundingClientRect().bottom < 600`)
		b.expect(`document.querySelectorAll("#lanes .track").length === 5`)
		b.photograph(c.name)
	}
}

func TestBrowserExplainsAStuckNode(t *testing.T) {
	b := newBrowser(t)
	for _, suffix := range []string{"", hostile} {
		dir := t.TempDir()
		history, r := tell(t, dir, suffix, diverged)
		if suffix == "" {
			must(t, os.Mkdir(filepath.Join(dir, "logs"), 0o755))
			must(t, os.WriteFile(filepath.Join(dir, "logs", "n2.log"), []byte("far\none\ntwo\nthe line before\n\x1b[31m"+divergence+"\nthe line after\n"), 0o644))
		}
		path, _ := report(t, history, r, Options{Verdict: new(r.Judge(checker.EC))})
		b.open(path)
		b.expect(`/Node n2.* fell behind at .*, before any fault, and stayed at height 2 .* logged: .*wrong app hash/s.test(document.getElementById("diagnosis").textContent)`)
		b.expect(`document.getElementById("diagnosis").getBoundingClientRect().bottom < 300`)
		b.expect(`document.querySelectorAll("#lanes .still").length === 1 && document.querySelectorAll("#lanes .lag").length === 1`)
		b.expect(`document.querySelector("#follows:not([open]) #ever_growing_tree") && !document.querySelector("#follows #eventual_prefix")`)
		b.expect(`document.querySelectorAll("#usage .curve").length === 15`)
		b.do(chromedp.Evaluate[chromedp.Void](`[...document.querySelectorAll("#lanes .logged")].at(-1).dispatchEvent(new MouseEvent("click")); 0`))
		b.expect(`!document.getElementById("log").hidden && document.querySelector("#log mark").textContent.includes("wrong app hash")`)
		b.expect(`!window.pwned && !document.querySelector("img")`)
		if suffix == "" {
			b.expect(`/\none\ntwo\nthe line before\n.*\nthe line after/.test(document.getElementById("log").textContent) && !/far/.test(document.getElementById("log").textContent)`)
			b.photograph("stuck")
		}
	}
}
