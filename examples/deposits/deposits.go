// Package deposits credits the deposits that a contract announces in its events. It
// stands for a service of yours in deposits_test.go.
package deposits

import (
	"context"
	"encoding/json"
	"fmt"
	"math/big"
	"strconv"
	"sync"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"
)

// Service follows one contract over a node's WebSocket.
type Service struct {
	// Confirmations is how many blocks a deposit waits for, its own included. With zero
	// the service is naive: it credits each event as it comes, and never looks back.
	Confirmations int64

	conn *websocket.Conn
	// waiting holds the deposits that are not credited yet, by the id of the request that checks them.
	waiting map[int]event
	lastID  int

	mu       sync.Mutex
	balances map[string]*big.Int
}

// event is the log Deposit(address indexed from, uint256 amount), or else a new head.
type event struct {
	Topics                       []string
	Data, BlockHash, BlockNumber string
	Removed                      bool
	Number, Hash                 string
}

// Connect returns once the subscriptions are in place.
func (s *Service) Connect(ctx context.Context, url, contract string) (err error) {
	s.waiting, s.balances = map[int]event{}, map[string]*big.Int{}
	if s.conn, _, err = websocket.Dial(ctx, url, nil); err != nil { //nolint:bodyclose // The library closes it.
		return err
	}
	s.conn.SetReadLimit(1 << 20)
	for _, params := range []string{fmt.Sprintf(`["logs", {"address": %q}]`, contract), `["newHeads"]`} {
		var answer struct{ Error json.RawMessage }
		if err := s.request(ctx, 0, "eth_subscribe", params); err != nil {
			return err
		} else if err := wsjson.Read(ctx, s.conn, &answer); err != nil {
			return err
		} else if answer.Error != nil {
			return fmt.Errorf("eth_subscribe: %s", answer.Error)
		}
	}
	return nil
}

func (s *Service) request(ctx context.Context, id int, method, params string) error {
	return s.conn.Write(ctx, websocket.MessageText, fmt.Appendf(nil, `{"jsonrpc": "2.0", "id": %d, "method": %q, "params": %s}`, id, method, params))
}

// Run credits deposits until ctx or the connection ends.
func (s *Service) Run(ctx context.Context) error {
	defer s.conn.CloseNow() //nolint:errcheck // The error that ended the loop matters more.
	for {
		var message struct {
			ID     int
			Result event
			Params struct{ Result event }
		}
		if err := wsjson.Read(ctx, s.conn, &message); err != nil {
			return err
		}
		switch e := message.Params.Result; {
		case message.ID != 0:
			// The chain has this block at the deposit's height. It is the deposit's own unless a reorganisation came between.
			if deposit, ok := s.waiting[message.ID]; ok && deposit.BlockHash == message.Result.Hash {
				s.credit(deposit)
			}
			delete(s.waiting, message.ID)
		case e.Number != "":
			if err := s.newHead(ctx, number(e.Number)); err != nil {
				return err
			}
		case e.Removed:
		case s.Confirmations == 0:
			s.credit(e)
		default:
			s.lastID++
			s.waiting[s.lastID] = e
		}
	}
}

// newHead asks for the block at the height of each deposit that is deep enough.
func (s *Service) newHead(ctx context.Context, height int64) error {
	for id, deposit := range s.waiting {
		if height-number(deposit.BlockNumber)+1 < s.Confirmations {
			continue
		} else if err := s.request(ctx, id, "eth_getBlockByNumber", fmt.Sprintf(`[%q, false]`, deposit.BlockNumber)); err != nil {
			return err
		}
	}
	return nil
}

func (s *Service) credit(deposit event) {
	from := "0x" + deposit.Topics[1][26:]
	amount, _ := new(big.Int).SetString(deposit.Data, 0)
	balance := amount.Add(amount, s.Balance(from))
	s.mu.Lock()
	defer s.mu.Unlock()
	s.balances[from] = balance
}

// Balance is what an address has been credited, in wei.
func (s *Service) Balance(address string) *big.Int {
	s.mu.Lock()
	defer s.mu.Unlock()
	if balance := s.balances[address]; balance != nil {
		return balance
	}
	return new(big.Int)
}

func number(hexadecimal string) int64 {
	n, _ := strconv.ParseInt(hexadecimal, 0, 64)
	return n
}
