package jsonrpc

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// The codes that callers act on.
const (
	CodeUnknownMethod = -32601
	CodeBadParameters = -32602
	CodeLimitExceeded = -32005
	CodeUnknownBlock  = -39001
)

// IsAnswer reports whether an error is the server's own answer.
func IsAnswer(err error) bool {
	_, ok := errors.AsType[*Error](err)
	return ok
}

// HasCode reports whether an error is the server's own answer with that code.
func HasCode(err error, code int) bool {
	answer, ok := errors.AsType[*Error](err)
	return ok && answer.Code == code
}

// meanings has the codes of JSON-RPC 2.0, of EIP-1474 and of Bitcoin Core.
var meanings = map[int]string{
	-32700:            "the request could not be parsed",
	-32600:            "invalid request",
	CodeUnknownMethod: "no such method",
	CodeBadParameters: "invalid parameters",
	-32603:            "internal error",
	-32000:            "the server could not do it",
	-32001:            "not found",
	-32002:            "not available",
	-32004:            "the method is not supported",
	CodeLimitExceeded: "rate limit exceeded",
	CodeUnknownBlock:  "unknown block",
	-1:                "general error",
	-5:                "not found",
	-8:                "invalid parameter",
	-28:               "the node is still starting",
}

// Explain gives the code with its meaning, and none of the server's own words.
func (e *Error) Explain() string {
	text := fmt.Sprint("JSON-RPC error ", e.Code)
	if meaning, known := meanings[e.Code]; known {
		text += " (" + meaning + ")"
	}
	if e.Status != nil {
		text += ", with " + e.Status.Error()
	}
	return text
}

// StatusError is an HTTP status other than 200.
type StatusError struct {
	Code int
	// RetryAfter is how long the server asked to be left alone, or zero.
	RetryAfter time.Duration
}

var hints = map[int]string{
	http.StatusUnauthorized:     "the user, password or key is missing or wrong",
	http.StatusForbidden:        "this key, address or host name is not let in",
	http.StatusNotFound:         "no RPC is served at this path",
	http.StatusMethodNotAllowed: "no RPC is served at this path",
	http.StatusPaymentRequired:  "the account's quota is used up",
	http.StatusTooManyRequests:  "rate limit exceeded",
}

func (e *StatusError) Error() string {
	meaning := strings.ToLower(http.StatusText(e.Code))
	if hint, ok := hints[e.Code]; ok {
		meaning += ": " + hint
	} else if e.Code/100 == 3 {
		meaning += ": give the final URL"
	}
	if meaning == "" {
		return fmt.Sprint("HTTP status ", e.Code)
	}
	return fmt.Sprintf("HTTP status %d (%s)", e.Code, meaning)
}

func statusOf(resp *http.Response) *StatusError {
	if resp.StatusCode == http.StatusOK {
		return nil
	}
	status, after := &StatusError{Code: resp.StatusCode}, resp.Header.Get("Retry-After")
	if seconds, err := strconv.ParseFloat(after, 64); err == nil && seconds > 0 {
		status.RetryAfter = time.Duration(min(seconds, 1e6) * float64(time.Second))
	} else if date, err := http.ParseTime(after); err == nil {
		status.RetryAfter = max(0, time.Until(date))
	}
	return status
}
