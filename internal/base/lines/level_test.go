package lines

import "testing"

func TestLevelOf(t *testing.T) {
	for line, want := range map[string]Level{
		"panic: runtime error: index out of range [3] with length 3": Crash,
		"fatal error: concurrent map writes":                         Crash,
		"2026/01/02 15:04:05 http: panic serving 127.0.0.1:4: boom":  Crash,
		"WARNING: DATA RACE":                                                                    Crash,
		"thread 'main' panicked at src/main.rs:2:5:":                                            Crash,
		"==7==ERROR: AddressSanitizer: heap-use-after-free on address 0x602":                    Crash,
		"a.c:3:5: runtime error: signed integer overflow":                                       Crash,
		"terminate called after throwing an instance of 'std::bad_alloc'":                       Crash,
		`Exception in thread "main" java.lang.OutOfMemoryError`:                                 Crash,
		"ERROR[01-02|15:04:05.000] Snapshot extension registration failed":                      Error,
		`E[2026-01-02|15:04:05.000] Stopping peer for error module=p2p err="EOF"`:               Error,
		"2026-01-02 15:04:05.000 [ERR] SYNC: Failed to process block":                           Error,
		"15:04:05.000 PANI [orderer.consensus.etcdraft] Failed to purge":                        Error,
		`time="2026-01-02 15:04:05" level=error msg="Could not process block"`:                  Error,
		`{"Context":"Agreement","file":"a.go","function":"f","g":"h","level":"error","msg":""}`: Error,
		"WARN [01-02|15:04:05.000] Synchronisation failed, dropping peer":                       Warning,
		"INFO [01-02|15:04:05.000] Peer dropped error=EOF":                                      Ordinary,
		"I[2026-01-02|15:04:05.000] error count is zero":                                        Ordinary,
		"INFO recovered from no panic at all, and no fatal error either":                        Ordinary,
		"imported a block of the main chain from a peer without an error":                       Ordinary,
		"": Ordinary,
	} {
		if got := LevelOf(line); got != want {
			t.Errorf("%q: got %d, want %d", line, got, want)
		}
	}
}
