package observe

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"syscall"

	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

// discreet is an error in our own words. Servers and proxies echo URLs in forms
// that no filter can foresee, so none of their words get through.
type discreet struct {
	doing string
	err   error
}

func reword(doing string, err error) error {
	if err == nil {
		return nil
	}
	return discreet{doing, err}
}

func (d discreet) Unwrap() error { return d.err }

func (d discreet) Error() string { return d.doing + ": " + cause(d.err) }

func cause(err error) string {
	if answer, ok := errors.AsType[*jsonrpc.Error](err); ok {
		return "the node answered with " + answer.Explain()
	}
	if status, ok := errors.AsType[*jsonrpc.StatusError](err); ok {
		return status.Error()
	}
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		return errno.Error()
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return "no answer in time"
	}
	for _, safe := range []error{errNoHead, errMissing, context.Canceled, http.ErrSchemeMismatch} {
		if errors.Is(err, safe) {
			return safe.Error()
		}
	}
	if _, ok := errors.AsType[*net.DNSError](err); ok {
		return "the host name does not resolve"
	}
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return "the server's TLS certificate is not trusted"
	}
	return "no usable answer: the node closed the connection, or speaks another RPC"
}

// hopeless reports whether asking again would bring the same error.
func hopeless(err error) bool {
	if _, limited := rateLimit(err); limited {
		return false
	}
	if answer, ok := errors.AsType[*jsonrpc.Error](err); ok && (answer.Code == jsonrpc.CodeUnknownMethod || answer.Code == jsonrpc.CodeBadParameters) {
		return true
	}
	status, ok := errors.AsType[*jsonrpc.StatusError](err)
	return ok && status.Code < http.StatusInternalServerError && status.Code != http.StatusRequestTimeout
}
