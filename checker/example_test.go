package checker_test

import (
	"bytes"
	"fmt"
	"log"
	"os"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/history"
)

// A test of your own records what its clients see, and has it judged.
func Example() {
	var recorded bytes.Buffer
	w := history.NewWriter(&recorded, history.Header{System: "my-chain", Nodes: []string{"n1", "n2"}})
	read := func(node, head string) {
		w.InvokeRead(0, node)
		w.ReadOK(0, head, false)
	}
	w.Block(history.Block{ID: "genesis"})

	// Cut off from each other, the nodes build a block each.
	w.Fault(history.Fault{F: "partition"})
	w.Block(history.Block{ID: "a", Parent: "genesis"})
	w.Block(history.Block{ID: "b", Parent: "genesis"})
	read("n1", "a")
	read("n2", "b")
	w.Fault(history.Fault{F: "heal"})
	w.Mark(history.Healed)

	// One more append settles the fork.
	w.InvokeAppend(1, "n1", "t1", false)
	w.Block(history.Block{ID: "c", Parent: "a", Tags: []string{"t1"}})
	w.OK(1)
	w.Mark(history.Final)
	read("n1", "c")
	read("n2", "c")
	if err := w.Err(); err != nil {
		log.Fatal(err)
	}

	result, err := checker.Check(&recorded, checker.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(result.Criterion)
	fmt.Println(result.Judge(checker.SC).Reason)
	fmt.Println(result.Properties[checker.StrongPrefix].Witnesses[0].Text)
	// Output:
	// EC
	// expected SC, but Strong prefix is violated
	// The read at n2 (line 9, head b) and the read at n2 (line 19, head c) part after block genesis at height 0: the first goes on for 1 block, the second for 2.
}

// Is this chain strongly consistent for a user who waits for two confirmations?
func ExampleCheck_confirmations() {
	file, err := os.Open("testdata/paper-eventual.jsonl")
	if err != nil {
		log.Fatal(err)
	}
	result, err := checker.Check(file, checker.Options{Confirmations: new(2)})
	file.Close()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(result.Criterion, result.Measures.FinalityDepth)
	// Output: SC 2
}
