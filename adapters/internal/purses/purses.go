// Package purses keeps the side accounts from which a client makes double spends.
// Its own account will not do: the far side of a partition does not know that
// account's next nonce, and would hold the rival payment back.
package purses

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"
)

const (
	// Count is so many that most purses rest from one partition to the next.
	Count = 12
	// fundingTime is how long a payment into a purse has to arrive before it is made again.
	fundingTime = 20 * time.Second
)

// ErrEmpty says that a purse has nothing to spend yet.
var ErrEmpty = errors.New("the account for double spends is not funded yet")

// Set takes the purses of one account in turn. Its zero value is ready to use.
type Set struct {
	mu     sync.Mutex
	turn   int
	funded [Count]time.Time
}

// Coin returns what look makes of the next purse's name. If that is ErrEmpty, it pays into each that is.
func (s *Set) Coin(ctx context.Context, owner string, look func(context.Context, string) (string, error), fund func(context.Context, string) error) (string, error) {
	name := func(i int) string { return fmt.Sprint(owner, "-", i) }
	s.mu.Lock()
	s.turn = (s.turn + 1) % Count
	next := s.turn
	s.mu.Unlock()
	coin, err := look(ctx, name(next))
	if !errors.Is(err, ErrEmpty) {
		return coin, err
	}
	for i := range Count {
		if !s.claim(i) {
			continue
		}
		if _, err := look(ctx, name(i)); !errors.Is(err, ErrEmpty) {
			continue
		}
		if err := fund(ctx, name(i)); err != nil {
			s.release(i)
			return "", fmt.Errorf("funding an account for double spends: %w", err)
		}
	}
	return "", err
}

func (s *Set) claim(i int) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	due := time.Since(s.funded[i]) > fundingTime
	if due {
		s.funded[i] = time.Now()
	}
	return due
}

func (s *Set) release(i int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.funded[i] = time.Time{}
}
