// Package user is a test as a user writes it. module_test.go makes a module of it.
package user

import (
	"testing"

	"github.com/testcontainers/testcontainers-go"

	"github.com/btjepsen/btjepsen"
	"github.com/btjepsen/btjepsen/devnet"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/scenario"
)

func TestAChain(t *testing.T) {
	t.Chdir(t.TempDir()) // out of the module
	ctx := t.Context()
	chain, err := devnet.Start(ctx, scenario.Scenario{System: "ref-prodigal", Runtime: "docker", Nodes: 2}, btjepsen.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer chain.Terminate(ctx)
	var join testcontainers.ContainerCustomizer = chain.Join()
	var request testcontainers.GenericContainerRequest
	if err := join.Customize(&request); err != nil || len(request.Networks) != 1 {
		t.Errorf("got %v, and the networks %q", err, request.Networks)
	}
	if err := chain.Partition(ctx, []string{"n1"}); err != nil {
		t.Fatal(err)
	}
	if err := chain.Await(ctx, nemesis.Condition{Forked: true}); err != nil {
		t.Fatal(err)
	}
}
