package observe

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

const (
	firstBackOff = 500 * time.Millisecond
	maxBackOff   = 30 * time.Second
)

// pacer spaces the requests to one endpoint. At a rate limit it stops for as long
// as it is told, and goes on at half the rate, from which it slowly climbs back.
type pacer struct {
	limiter *rate.Limiter
	most    rate.Limit

	mu      sync.Mutex
	resume  time.Time
	backOff time.Duration
	limits  int
	// refusal is the last answer that was a rate limit.
	refusal error
}

func newPacer(perSecond float64) *pacer {
	return &pacer{limiter: rate.NewLimiter(rate.Limit(perSecond), min(sideBySide, max(1, int(perSecond)))), most: rate.Limit(perSecond)}
}

// rateLimit reports whether an error asks for fewer requests, and for how long, if it says.
func rateLimit(err error) (wait time.Duration, limited bool) {
	if status, ok := errors.AsType[*jsonrpc.StatusError](err); ok && (status.Code == http.StatusTooManyRequests || status.RetryAfter > 0) {
		return status.RetryAfter, true
	}
	answer, ok := errors.AsType[*jsonrpc.Error](err)
	return 0, ok && (answer.Code == jsonrpc.CodeLimitExceeded || answer.Code == http.StatusTooManyRequests)
}

// held is how long the endpoint is still to be left alone.
func (p *pacer) held() time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	return max(0, time.Until(p.resume))
}

// limited says how often the endpoint's rate limit was met, and how it last said so.
func (p *pacer) limited() (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.limits, p.refusal
}

// do makes a request in its turn, and again after each rate limit.
func (p *pacer) do(ctx context.Context, request func(context.Context) error) error {
	for {
		for wait := p.held(); wait > 0; wait = p.held() {
			if !clock.Sleep(ctx, wait) {
				_, refusal := p.limited()
				return fmt.Errorf("%w: %w", ctx.Err(), refusal)
			}
		}
		if turn := p.limiter.Reserve(); !clock.Sleep(ctx, turn.Delay()) {
			turn.Cancel()
			return ctx.Err()
		}
		if p.held() > 0 {
			continue
		}
		call, cancel := context.WithTimeout(ctx, callTimeout)
		err := request(call)
		cancel()
		if !p.note(err) {
			return err
		}
	}
}

// note reports whether an answer was a rate limit.
func (p *pacer) note(err error) bool {
	wait, limited := rateLimit(err)
	p.mu.Lock()
	defer p.mu.Unlock()
	if !limited {
		p.backOff = 0
		p.limiter.SetLimit(min(p.most, p.limiter.Limit()*1.02))
		return false
	}
	// Requests that were under way together meet one limit.
	if !time.Now().Before(p.resume) {
		p.limits++
		p.backOff = min(max(firstBackOff, 2*p.backOff), maxBackOff)
		p.limiter.SetLimit(max(p.limiter.Limit()/2, min(p.most, 1)))
	}
	if wait == 0 {
		wait = p.backOff
	}
	if resume := time.Now().Add(wait); resume.After(p.resume) {
		p.resume = resume
	}
	p.refusal = err
	return true
}
