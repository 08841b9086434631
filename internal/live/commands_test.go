package live

import (
	"reflect"
	"strings"
	"testing"

	"github.com/btjepsen/btjepsen/nemesis"
)

func TestCommandsOnTheChainAreRead(t *testing.T) {
	list := strings.Fields
	for command, want := range map[string]nemesis.Step{
		"mine":      {Fault: nemesis.Fault{Kind: nemesis.Mine}},
		"mine n2 3": {Fault: nemesis.Fault{Kind: nemesis.Mine, Blocks: 3, Nodes: list("n2")}},
		"reorg 6 n1,n2 drop=0x01,0x2e5 replace=007": {Fault: nemesis.Fault{
			Kind: nemesis.Reorg, Blocks: 6, Nodes: list("n1 n2"), Drop: list("0x01 0x2e5"), Replace: list("007"),
		}},
		"finalize 20":                    {Fault: nemesis.Fault{Kind: nemesis.Finalize, Height: 20}},
		"fund 0x00aa 1.50 n2":            {Fault: nemesis.Fault{Kind: nemesis.Fund, Address: "0x00aa", Amount: "1.50", Nodes: list("n2")}},
		"wait tx=0123e4 confirmations=6": {Until: &nemesis.Condition{Transaction: "0123e4", Confirmations: 6}},
	} {
		if got, err := parseStep(list(command), list("n1 n2")); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", command, got, err)
		}
	}
}

func TestBadProviderCommandsAreNamed(t *testing.T) {
	for command, want := range map[string]string{"delay=soon": "delay=2s", "limit=half": "limit=0.5", "dealy=1s": `"delay"`} {
		if _, err := parseProvider([]string{command}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v", command, err)
		}
	}
}
