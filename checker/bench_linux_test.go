package checker

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"syscall"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
)

// BenchmarkAgainstPorcupine gives both the same parsed history, and times the
// decision. "whole" is Check: parsing and all other properties too. Where
// Porcupine gives up, the ratios are lower bounds.
func BenchmarkAgainstPorcupine(b *testing.B) {
	for _, timeouts := range []float64{0, 0.1} {
		b.Run(fmt.Sprintf("timeouts=%v", timeouts), func(b *testing.B) {
			text := ledger(10_000, timeouts)
			rec, err := load(bytes.NewReader(text))
			if err != nil {
				b.Fatal(err)
			}
			const rounds = 20
			whole := timed(func() {
				for range rounds {
					mustCheck(b, text, Options{})
				}
			}) / rounds
			for b.Loop() {
				rec.tree = newTree(&rec.Tables)
				if rec.view(0).linearizable().Status != Holds {
					b.Fatal("the history is linearizable")
				}
			}
			ours := b.Elapsed() / time.Duration(b.N)
			ops := rec.view(0).porcupineOperations()
			var answer porcupine.CheckResult
			theirs := timed(func() { answer = porcupine.CheckOperationsTimeout(listModel(), ops, 4*time.Second) })
			if b.Log("Porcupine:", answer); answer == porcupine.Illegal {
				b.Fatal("the history is linearizable")
			}
			b.ReportMetric(theirs.Seconds()*1000, "porcupine-ms")
			b.ReportMetric(whole.Seconds()*1000, "whole-ms")
			b.ReportMetric(float64(theirs)/float64(ours), "x-faster")
			b.ReportMetric(float64(theirs)/float64(whole), "x-faster-whole")
		})
	}
}

func timed(f func()) time.Duration {
	runtime.GC()
	start := time.Now()
	f()
	return time.Since(start)
}

// BenchmarkCommand runs `btjepsen check` and sha256sum on one file.
func BenchmarkCommand(b *testing.B) {
	binary := filepath.Join(b.TempDir(), "btjepsen")
	if out, err := exec.Command("go", "build", "-o", binary, "../cmd/btjepsen").CombinedOutput(); err != nil {
		b.Fatalf("%v: %s", err, out)
	}
	for _, operations := range []int{300_000, 3_000_000} {
		b.Run(fmt.Sprint(operations), func(b *testing.B) {
			file, err := os.Create(filepath.Join(b.TempDir(), "history.jsonl"))
			if err != nil {
				b.Fatal(err)
			}
			defer file.Close()
			writeLedger(file, operations, 0.1)
			info, err := file.Stat()
			if err != nil {
				b.Fatal(err)
			}
			run := func(name string, args ...string) (peakKB int64) {
				command := exec.Command(name, append(args, file.Name())...)
				if out, err := command.CombinedOutput(); err != nil {
					b.Fatalf("%s: %v: %s", name, err, out)
				}
				return command.ProcessState.SysUsage().(*syscall.Rusage).Maxrss
			}
			hashing := timed(func() { run("sha256sum") })
			var peakKB int64
			for b.Loop() {
				peakKB = max(peakKB, run(binary, "check", "--expect", "sc"))
			}
			b.ReportMetric(float64(info.Size())/1e6, "file-MB")
			b.ReportMetric(float64(peakKB)*1024/1e6, "peak-MB")
			b.ReportMetric(b.Elapsed().Seconds()/float64(b.N)/hashing.Seconds(), "x-sha256sum")
		})
	}
}

// BenchmarkBank holds a million operations of the bank, with forks, against a million plain ones.
func BenchmarkBank(b *testing.B) {
	const operations = 1_000_000
	var bank bytes.Buffer
	writeBank(&bank, operations)
	plain := ledger(operations, 0)
	var ours, theirs time.Duration
	for b.Loop() {
		theirs += timed(func() { mustCheck(b, plain, Options{}) })
		ours += timed(func() {
			if r := mustCheck(b, bank.Bytes(), Options{}); r.Properties[CorrectState].Status != Holds || r.Counts.Forks == 0 {
				b.Fatalf("%d forks, %+v", r.Counts.Forks, r.Properties[CorrectState])
			}
		})
	}
	b.ReportMetric(ours.Seconds()/float64(b.N), "bank-s")
	b.ReportMetric(float64(ours)/float64(theirs), "x-plain")
}

// BenchmarkLedger is the one to profile.
func BenchmarkLedger(b *testing.B) { benchmarkCheck(b, ledger(300_000, 0.1)) }

// BenchmarkShapes checks each hard shape at two sizes, ten times apart.
func BenchmarkShapes(b *testing.B) {
	for _, shape := range shapes {
		for _, n := range []int{shape.large / 10, shape.large} {
			b.Run(fmt.Sprintf("%s/%d", shape.name, n), func(b *testing.B) {
				var text bytes.Buffer
				shape.write(newScript(&text), n)
				benchmarkCheck(b, text.Bytes())
			})
		}
	}
}

func benchmarkCheck(b *testing.B, text []byte) {
	b.SetBytes(int64(len(text)))
	for b.Loop() {
		mustCheck(b, text, Options{})
	}
}
