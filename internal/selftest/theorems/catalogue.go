package theorems

import (
	"context"
	"slices"
	"time"

	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/nemesis"
	"github.com/btjepsen/btjepsen/oracle"
)

func catalogue(ctx context.Context, seed int64) []theorem {
	b := bench{ctx, seed}
	return slices.Concat(b.hierarchy(), b.reductions(), b.messagePassing())
}

// hierarchy has the results of the paper's section 3.
func (b bench) hierarchy() []theorem {
	frugal := func(k string) run { return b.probed("ref-frugal", cluster.Options{"k": k}) }
	one, two := frugal("1"), frugal("2")
	return []theorem{{
		name:  "k-fork coherence",
		claim: "With the frugal oracle, at most k appends succeed on one block.",
		setups: []setup{
			{experiment, "ref-frugal, k = 1: five nodes on one head append while gossip is cut", one.shows(winners(1))},
			{experiment, "the same with k = 2", two.shows(winners(2))},
			{experiment, "the same with k = 3", frugal("3").shows(winners(3))},
			{control, "the same on ref-prodigal", b.probed("ref-prodigal", nil).shows(winners(5))},
		},
	}, {
		name:  "Hierarchy of oracles",
		claim: "Without its failed appends, a history of a frugal oracle is one of any oracle with a larger k, and of the prodigal oracle.",
		setups: []setup{
			{experiment, "k = 1 against its own specification", b.meets(consuming(1), oracleSpec(1))},
			{experiment, "k = 2 against its own specification", b.meets(consuming(2), oracleSpec(2))},
			{experiment, "prodigal against its own specification", b.meets(consuming(oracle.Unbounded), oracleSpec(oracle.Unbounded))},
			{experiment, "k = 1 against k = 2", b.meets(consuming(1), purged(oracleSpec(2)))},
			{experiment, "k = 2 against k = 3", b.meets(consuming(2), purged(oracleSpec(3)))},
			{experiment, "k = 3 against prodigal", b.meets(consuming(3), purged(oracleSpec(oracle.Unbounded)))},
			{control, "k = 2 against k = 1", b.breaks(consuming(2), purged(oracleSpec(1)))},
			{control, "prodigal against k = 3", b.breaks(consuming(oracle.Unbounded), purged(oracleSpec(3)))},
		},
	}, {
		name:  "Hierarchy of criteria",
		claim: "Every SC history is EC, and some EC history is not SC.",
		setups: []setup{
			{experiment, "the run above with k = 1", one.shows(judged(checker.SC, checker.Pass), judged(checker.EC, checker.Pass))},
			{control, "the run above with k = 2", two.shows(judged(checker.SC, checker.Violation), judged(checker.EC, checker.Pass))},
		},
	}}
}

// reductions has the results of section 4.1.
func (b bench) reductions() []theorem {
	return []theorem{{
		name:  "Compare-and-swap from the frugal oracle",
		claim: "With k = 1, consumeToken implements compare&swap on an empty register.",
		setups: []setup{
			{experiment, "the paper's algorithm with k = 1", b.meets(swapping(1), casSpec)},
			{control, "the same with k = 2", b.breaks(swapping(2), casSpec)},
		},
	}, {
		name:  "Consensus from the frugal oracle",
		claim: "With k = 1, any number of processes decide one of their proposals.",
		setups: []setup{
			{experiment, "the paper's protocol with k = 1", b.meets(proposing(1), consensusSpec)},
			{control, "the same with k = 2", b.breaks(proposing(2), consensusSpec)},
		},
	}, {
		name:  "The prodigal oracle from snapshots",
		claim: "An atomic snapshot implements the prodigal consumeToken: it adds its token, then returns all tokens added.",
		setups: []setup{
			{experiment, "the paper's algorithm, against a specification of those two steps", b.meets(snapshotting, twoStepSpec)},
			{experiment, "the same when all processes update before any scans", b.meets(lockstep, twoStepSpec)},
			{control, "a frugal oracle with k = 3, against that specification", b.breaks(consuming(3), twoStepSpec)},
			{limit, "all update before any scans, against consumeToken as one step", b.breaks(lockstep, oracleSpec(oracle.Unbounded))},
		},
		note: "The paper defines consumeToken as one step, and its algorithm is not linearizable against that: " +
			"in one step, the first caller would see its own token alone.",
	}}
}

// messagePassing has the results of sections 4.2 to 4.4.
func (b bench) messagePassing() []theorem {
	strong, eventual := checker.StrongPrefix, checker.EventualPrefix
	agreement, lrc := checker.UpdateAgreement, checker.LightReliableCommunication
	bug := func(name string) run { return b.trio(cluster.Options{"bug": name}) }
	loseOne := func(catchUp string) run {
		return b.trio(cluster.Options{"catchup": catchUp}, nemesis.Step{
			Fault: nemesis.Fault{Kind: nemesis.MessageDropOne, Nodes: []string{"n3"}, Nth: 2}, For: 1500 * time.Millisecond,
		})
	}
	return []theorem{{
		name:  "Forks break Strong prefix",
		claim: "No oracle but the frugal one with k = 1 keeps Strong prefix, even on synchronous channels without any fault.",
		setups: []setup{
			{experiment, "ref-prodigal: five nodes, each message takes 100 ms",
				b.slow("ref-prodigal", cluster.Options{}).shows(faults(0), violated(strong))},
			{experiment, "the same on ref-frugal with k = 2",
				b.slow("ref-frugal", cluster.Options{"k": "2"}).shows(faults(0), violated(strong))},
			{control, "the same with k = 1", b.slow("ref-frugal", cluster.Options{"k": "1"}).shows(faults(0), holds(strong))},
		},
	}, {
		name:  "Update agreement is necessary",
		claim: "Breaking R1, R2 or R3 breaks Eventual prefix.",
		setups: []setup{
			{experiment, "R1: of three nodes only n1 appends, and it never sends", bug("never-send").shows(violated(agreement), violated(eventual))},
			{experiment, "R2: n3 receives, but never updates", bug("never-update").shows(holds(lrc), violated(eventual))},
			{experiment, "R3: n3 never receives", bug("never-receive").shows(violated(agreement), violated(eventual))},
			{control, "the same nodes, unbroken", bug("none").shows(holds(agreement), holds(eventual))},
		},
		note: "R2 is broken as in the paper's proof: a block is received and not applied. " +
			"The formula for R2, which the checker follows, forbids the converse.",
	}, {
		name:  "Reliable communication is necessary",
		claim: "One lost message breaks Eventual prefix, unless something sends it again.",
		setups: []setup{
			{experiment, "only n1 appends, one block message to n3 is lost, and catch-up is off",
				loseOne("off").shows(faults(1), violated(lrc), violated(eventual))},
			{control, "the same with catch-up on", loseOne("on").shows(faults(1), holds(lrc), holds(eventual))},
			{control, "catch-up off, and no message lost", b.trio(cluster.Options{"catchup": "off"}).shows(faults(0), holds(lrc), holds(eventual))},
		},
	}}
}
