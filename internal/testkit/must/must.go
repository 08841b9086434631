// Package must ends a test at an error. It imports nothing of ours, so the tests of every package can use it.
package must

// T is a test of the testing package, or one of rapid.
type T interface {
	Helper()
	Fatalf(format string, args ...any)
}

// Succeed ends the test if there is an error.
func Succeed(t T, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}
