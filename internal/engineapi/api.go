package engineapi

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/btjepsen/btjepsen/internal/base/clock"
	"github.com/btjepsen/btjepsen/internal/base/jsonrpc"
)

const (
	// callTimeout is what the Engine API's specification gives its slowest calls.
	callTimeout = 8 * time.Second
	// codeUnsupportedFork answers a method that is for another fork than the block's.
	codeUnsupportedFork = -38005
	// statusValid says that a client has executed a block.
	statusValid = "VALID"
)

// Secret is the key, in hexadecimal, that a node's Engine API must take. That API is only on the node's loopback.
func Secret(node string) string { return hex.EncodeToString(secret(node)) }

func secret(node string) []byte {
	sum := sha256.Sum256([]byte("btjepsen engine " + node))
	return sum[:]
}

// signer adds a token to each request.
type signer struct {
	*http.Transport
	secret []byte
	// offset is how far the node's clock is off. A client refuses a token that is a minute from its own
	// time, which a beacon node on the same machine would share.
	offset atomic.Int64
}

func (s *signer) RoundTrip(request *http.Request) (*http.Response, error) {
	now := time.Now().Add(time.Duration(s.offset.Load()))
	token, err := jwt.NewWithClaims(jwt.SigningMethodHS256, jwt.RegisteredClaims{IssuedAt: jwt.NewNumericDate(now)}).SignedString(s.secret)
	if err != nil {
		return nil, err
	}
	request = request.Clone(request.Context())
	request.Header.Set("Authorization", "Bearer "+token)
	response, err := s.Transport.RoundTrip(request)
	if err == nil {
		if theirs, err := http.ParseTime(response.Header.Get("Date")); err == nil {
			s.offset.Store(int64(time.Until(theirs)))
		}
	}
	return response, err
}

// client is one execution client, through its Engine API and its ordinary RPC.
type client struct {
	engine, rpc jsonrpc.Client
	// newest counts the versions of engine_getPayload that it has turned down.
	newest int
}

func call(ctx context.Context, to jsonrpc.Client, result any, method string, params ...any) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	return to.Call(ctx, result, method, params...)
}

// header is what the driver needs to know of a block.
type header struct {
	Hash      string         `json:"hash"`
	Timestamp jsonrpc.Number `json:"timestamp"`
}

func (c *client) header(ctx context.Context, name string) (h header, err error) {
	if err = call(ctx, c.rpc, &h, "eth_getBlockByNumber", name, false); err == nil && h.Hash == "" {
		err = fmt.Errorf("the node has no block %s", name)
	}
	return h, err
}

// attributes are the consensus layer's part of a block.
type attributes struct {
	Timestamp    string     `json:"timestamp"`
	Randomness   string     `json:"prevRandao"`
	FeeRecipient string     `json:"suggestedFeeRecipient"`
	Withdrawals  []struct{} `json:"withdrawals"`
	BeaconRoot   string     `json:"parentBeaconBlockRoot"`
}

type status struct {
	Status string `json:"status"`
	Error  string `json:"validationError"`
}

func (s status) String() string { return strings.TrimSpace(s.Status + " " + s.Error) }

// forkChoice tells the client its head and its final block. With attributes it also begins a block, and returns that job's id.
func (c *client) forkChoice(ctx context.Context, head, final *block, next *attributes) (_ status, job string, err error) {
	var answer struct {
		Status status `json:"payloadStatus"`
		Job    string `json:"payloadId"`
	}
	err = call(ctx, c.engine, &answer, "engine_forkchoiceUpdatedV3", struct {
		Head  string `json:"headBlockHash"`
		Safe  string `json:"safeBlockHash"`
		Final string `json:"finalizedBlockHash"`
	}{head.id, final.id, final.id}, next)
	return answer.Status, answer.Job, err
}

// moveTo reports whether the client is at a head afterwards. One that ignores the update calls it valid too.
func (c *client) moveTo(ctx context.Context, head, final *block) (bool, error) {
	if s, _, err := c.forkChoice(ctx, head, final, nil); err != nil || s.Status != statusValid {
		return false, err
	}
	latest, err := c.header(ctx, "latest")
	return latest.Hash == head.id, err
}

// give hands a block to the client, which executes it if it has the parent's state.
func (c *client) give(ctx context.Context, b *block) (s status, err error) {
	if b.requests == nil {
		err = call(ctx, c.engine, &s, "engine_newPayloadV3", b.payload, b.blobs, b.beaconRoot)
	} else {
		err = call(ctx, c.engine, &s, "engine_newPayloadV4", b.payload, b.blobs, b.beaconRoot, b.requests)
	}
	return s, err
}

// envelope is a block as a client has built it.
type envelope struct {
	Payload json.RawMessage `json:"executionPayload"`
	Blobs   struct {
		Commitments []string `json:"commitments"`
	} `json:"blobsBundle"`
	Requests []string `json:"executionRequests"`
}

// getPayload has the method's name under Osaka, Prague and Cancun.
var getPayload = []string{"engine_getPayloadV5", "engine_getPayloadV4", "engine_getPayloadV3"}

// build has the client fill a block from its pool for some time, as a beacon node does.
func (c *client) build(ctx context.Context, parent, final *block, next attributes, wait time.Duration) (*block, error) {
	s, job, err := c.forkChoice(ctx, parent, final, &next)
	if err != nil {
		return nil, err
	} else if job == "" {
		return nil, fmt.Errorf("the node began no block on %s, and answered %s", parent.id, s)
	}
	clock.Sleep(ctx, wait)
	var built envelope
	for range getPayload {
		err = call(ctx, c.engine, &built, getPayload[c.newest], job)
		if !jsonrpc.HasCode(err, jsonrpc.CodeUnknownMethod) && !jsonrpc.HasCode(err, codeUnsupportedFork) {
			break
		}
		c.newest = (c.newest + 1) % len(getPayload)
	}
	if err != nil {
		return nil, err
	}
	return newBlock(parent, next, built)
}

// buildWith makes a block of just these transactions, or with nil of the pool's. The parent must be the client's head.
func (c *client) buildWith(ctx context.Context, parent *block, next attributes, transactions []string) (*block, error) {
	var built envelope
	if err := call(ctx, c.rpc, &built, "testing_buildBlockV1", parent.id, next, transactions, "0x"); err != nil {
		return nil, err
	}
	return newBlock(parent, next, built)
}

// refused reports whether an error is the client's own answer.
func refused(err error) bool {
	_, answer := errors.AsType[*jsonrpc.Error](err)
	_, status := errors.AsType[*jsonrpc.StatusError](err)
	return answer || status
}
