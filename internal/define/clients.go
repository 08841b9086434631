package define

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"slices"
	"strings"

	"github.com/btjepsen/btjepsen/adapters/bitcoin"
	"github.com/btjepsen/btjepsen/adapters/cometbft"
	"github.com/btjepsen/btjepsen/adapters/cosmos"
	"github.com/btjepsen/btjepsen/adapters/evm"
	"github.com/btjepsen/btjepsen/app"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/define/execclient"
	"github.com/btjepsen/btjepsen/scenario"
)

// account gives each node its own key and address, so that nonces never clash.
func account(c scenario.ClientDefinition, node int) (key, address string, err error) {
	switch {
	case len(c.Keys) == 0:
		key = fmt.Sprintf("%x", evm.DeriveKey(fmt.Sprint("account ", node)).Secret())
	case node >= len(c.Keys):
		return "", "", fmt.Errorf("keys: there are %d, and each node needs its own", len(c.Keys))
	case slices.Index(c.Keys, c.Keys[node]) != node:
		return "", "", fmt.Errorf("keys: key %d repeats an earlier one, and each node needs its own", node+1)
	default:
		key = strings.TrimPrefix(c.Keys[node], "0x")
	}
	parsed, err := evm.ParseKey(key)
	if err != nil {
		return "", "", fmt.Errorf("keys: %w", err)
	}
	if c.Type != "cosmos" {
		return key, parsed.Address(), nil
	}
	config, err := cosmosConfig(c, key)
	if err == nil {
		_, err = cosmos.New(config)
	}
	if err == nil {
		address, err = config.Key.Address(config.Prefix)
	}
	return key, address, err
}

func cosmosConfig(c scenario.ClientDefinition, key string) (cosmos.Config, error) {
	parsed, err := cosmos.ParseKey(key)
	return cosmos.Config{
		Key: parsed, ChainID: c.ChainID, Prefix: cmp.Or(c.Prefix, "cosmos"), Denom: c.Denom, Fee: c.Fee, Gas: uint64(c.Gas), VerifyHashes: c.VerifyHashes,
	}, err
}

// application says what a client can do beyond plain appends and reads.
func application(c scenario.ClientDefinition) (can cluster.Application) {
	switch c.Type {
	case "bitcoin":
		return bitcoin.Application()
	case "cometbft":
		return cometbft.Application()
	case "cosmos":
		return cosmos.Application()
	case "evm":
		return evm.Application()
	}
	if c.State {
		can.Queries = append(can.Queries, app.State)
	}
	if can.Bank = c.Bank; c.Bank {
		can.Queries = append(can.Queries, app.Values)
	}
	return can
}

func (d *deployment) Client(name string) (cluster.Client, error) {
	node, err := d.node(name)
	if err != nil {
		return nil, err
	}
	c := d.client
	switch c.Type {
	case "bitcoin":
		return d.miners[name].Client, nil
	case "cometbft":
		return cometbft.New(cometbft.Config{URL: d.url(c.Path), HTTP: d.http(name), Verify: c.VerifyHashes}), nil
	case "cosmos":
		config, err := cosmosConfig(c, node.key)
		if err != nil {
			return nil, err
		}
		config.URL, config.HTTP = d.url(c.Path), d.http(name)
		return cosmos.New(config)
	case "evm":
		key, err := evm.ParseKey(node.key)
		return evm.New(evm.Config{URL: d.url(c.Path), HTTP: d.http(name), Key: key, Head: c.Head, VerifyHashes: c.VerifyHashes}), err
	}
	client, err := execclient.Start(execclient.Config{
		Node: name, Command: node.client.Command, Env: node.client.Env, Dir: c.Dir, Timeout: cmp.Or(c.Timeout, defaultExecTimeout),
		Dial: func(ctx context.Context) (net.Conn, error) { return d.host.Dial(ctx, name, c.Port) },
	})
	if err != nil {
		return nil, err
	}
	d.programs[name] = client
	return client, nil
}
