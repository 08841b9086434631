package calibration

import (
	"github.com/btjepsen/btjepsen/checker"
	"github.com/btjepsen/btjepsen/workload"
)

// A script triggers one rare bug. Its cluster and load are as small as that allows, to keep the test cheap.
type script struct {
	nodes int
	// block and merits are the system's options.
	block, merits string
	load          workload.Mix
	// setup and round are steps in YAML. Goroutines interleave differently from run to run,
	// so the round is repeated until a miss is very unlikely.
	setup, round string
	rounds       int
	// holds is a property that the correct node keeps although the script's faults drop it from the claim.
	holds checker.PropertyName
}

var (
	light   = workload.Mix{Rate: 20}
	reads   = workload.Mix{Rate: 100, Appends: new(0.05)}
	appends = workload.Mix{Rate: 60, Concurrency: 6, Appends: new(0.7)}
	invalid = workload.Mix{Rate: 60, Concurrency: 6, Appends: new(0.5), Invalid: new(0.6)}
)

// Of five nodes only n1 reaches a majority, so it becomes the leader.
const n1Leads = `{fault: partition, channel: oracle, groups: [[n2], [n3], [n4], [n5]], for: 1500ms},`

// n1 loses some blocks and cannot ask for them, so all that follow lack their parents.
const n1GetsOrphans = `{fault: partition, links: [[n1, n2], [n1, n3]]}, {fault: msg-drop, nodes: n1, share: 1, until: {nodes: [n2], grown: 3}},`

var scripts = map[string]script{
	"half-reorg": {nodes: 3, block: "100ms", load: light, rounds: 2, round: `
		{fault: reset, nodes: n1, until: {nodes: [n1], grown: 18}},
		{when: {event: log, match: 'dropping \d\d blocks', timeout: 1s}, optional: true, fault: kill, target: trigger, for: 100ms}`},
	"deep-reorg": {nodes: 3, block: "100ms", load: light, rounds: 1, round: `
		{fault: partition, nodes: n1, until: {nodes: [n1], grown: 40}}`},
	"second-crash": {nodes: 3, block: "250ms", load: light, rounds: 2, round: `
		{after: 1s, fault: kill, nodes: n1, for: 100ms},
		{when: {event: log, match: started with, lag: 20ms}, fault: kill, nodes: n1, for: 100ms}`},
	"clock-restart": {nodes: 3, block: "250ms", load: light, rounds: 1, round: `
		{after: 500ms, fault: clock, nodes: n1, offset: -1h},
		{after: 50ms, fault: kill, nodes: n1, for: 100ms}`},
	"fresh-leader": {nodes: 3, block: "250ms", load: light, rounds: 3, round: `
		{fault: partition, channel: oracle, shape: apart, for: 700ms},
		{when: {event: log, match: became leader}, fault: partition, target: trigger, for: 2s}`},
	"orphan-flood": {nodes: 3, block: "100ms", load: light, rounds: 1, setup: `{for: 300ms},`, round: n1GetsOrphans + `
		{until: {nodes: [n2], grown: 40}}`},
	"sync-crash": {nodes: 3, block: "100ms", load: light, rounds: 2, round: `
		{fault: kill, nodes: n1, until: {grown: 25}},
		{when: {event: log, match: started with, lag: 85ms}, fault: kill, nodes: n1, until: {grown: 3}}`},
	"stale-pool": {nodes: 3, block: "100ms", load: appends, rounds: 3, round: `
		{fault: partition, nodes: n1}, {until: {nodes: [n1], grown: 8}},
		{fault: disk-slow, nodes: n1, delay: 1s}, {after: 600ms, heal: true}, {for: 400ms}`},
	// n2 and n3 each build a branch, and take turns to lead. n1 sees both.
	"pruned-branch": {nodes: 3, block: "100ms", merits: "0,1,1", load: appends, rounds: 1, round: `
		{fault: msg-drop, nodes: [n2, n3], share: 1},
		{fault: pause, nodes: n3, until: {nodes: [n2], height: 30}},
		{fault: pause, nodes: n2, until: {nodes: [n3], height: 40}},
		{fault: pause, nodes: n3, until: {nodes: [n2], height: 55}}`},
	"spent-retries": {nodes: 3, block: "100ms", load: light, rounds: 1, round: `
		{fault: msg-drop, nodes: n1, share: 1, for: 2s}`},
	"full-queue": {nodes: 3, block: "100ms", load: light, rounds: 1, round: `
		{fault: disk-slow, nodes: n1, delay: 2s, for: 3s}`},
	"own-rival": {nodes: 3, block: "100ms", load: light, rounds: 1, round: `
		{fault: pause, nodes: [n2, n3], until: {nodes: [n1], height: 10}}, {until: {height: 30}},
		{fault: partition, nodes: n1}, {fault: wipe, nodes: n1, for: 100ms}, {until: {nodes: [n1], height: 10}}`},
	// The leader takes a proposal from each node, and cannot replicate any.
	"eager-replay": {nodes: 5, block: "80ms", load: appends, rounds: 5, round: n1Leads + `
		{fault: partition, channel: oracle, links: [[n1, n2], [n1, n3], [n1, n4], [n1, n5]]},
		{after: 230ms, fault: kill, nodes: n1, for: 700ms}, {after: 200ms, heal: true}`},
	// Transactions from n2 reach n1 after the blocks that hold them.
	"expired-index": {nodes: 3, block: "100ms", load: appends, rounds: 1, setup: `{for: 500ms},`, round: `
		{fault: delay, channel: gossip, links: [[n2, n1]], delay: 500ms},
		{fault: clock, nodes: n1, offset: 1h, strobe: 50ms, for: 2s}`},
	"round-overflow": {nodes: 3, block: "250ms", load: light, rounds: 1, round: `
		{after: 1s, fault: partition, channel: oracle, shape: apart, for: 6s}`},
	"glued-record": {nodes: 3, block: "100ms", load: light, rounds: 2, round: `
		{fault: disk-full, nodes: n1, for: 2s}, {after: 500ms, fault: kill, nodes: n1, for: 100ms}`},

	// n1 asks for each block again and again before the first answer is delivered.
	"banned-peers": {nodes: 3, block: "100ms", load: light, rounds: 1, round: `
		{fault: msg-delay, nodes: n1, share: 1, delay: 1s, for: 3s}`},
	"big-answer": {nodes: 3, block: "50ms", load: appends, rounds: 1, round: `
		{fault: kill, nodes: n1, until: {grown: 260}}`},
	// The delay lets the two requests cross.
	"mutual-wait": {nodes: 2, block: "100ms", load: light, rounds: 1, setup: `{fault: delay, target: all, delay: 100ms},`, round: `
		{fault: reset, target: all, until: {grown: 25}}, {for: 1s}`},
	"known-inventory": {nodes: 3, block: "250ms", load: light, rounds: 1, holds: checker.UpdateAgreement, round: `
		{until: {grown: 15}}, {fault: wipe, nodes: n1, for: 20ms}`},
	"negative-time": {nodes: 3, block: "100ms", load: light, rounds: 1, round: `
		{fault: clock, nodes: n1, offset: -1h, strobe: 30ms},
		{fault: msg-delay, nodes: n1, share: 1, delay: 340ms, for: 3s}`},
	// When n2 resumes it lists its blocks several times, and n1 asks for them as often. n1 restarts just before those requests arrive.
	"stray-answer": {nodes: 2, block: "50ms", merits: "0,1", load: light, rounds: 9, setup: `{for: 300ms},`, round: `
		{fault: delay, links: [[n1, n2]], delay: 100ms}, {fault: msg-drop, nodes: n1, share: 1}, {until: {nodes: [n2], grown: 12}},
		{fault: pause, nodes: n2, for: 300ms}, {after: 99ms, fault: kill, nodes: n1, for: 10ms}, {after: 300ms, heal: true}`},
	"assume-valid": {nodes: 3, block: "100ms", load: invalid, rounds: 1, round: `
		{fault: msg-drop, nodes: n1, share: 1, for: 4s}`},
	"ignored-error": {nodes: 3, block: "100ms", merits: "0,1,0", load: light, rounds: 2, setup: `{for: 300ms},`, round: n1GetsOrphans + `
		{fault: disk-error, nodes: n1, share: 1, until: {nodes: [n2], grown: 3}}, {heal: true},
		{after: 1s, fault: kill, nodes: n1, for: 100ms}`},
	"small-quorum": {nodes: 5, block: "80ms", merits: "1,0,1,0,0", load: light, rounds: 3, round: n1Leads + `
		{fault: partition, groups: [[n1, n2], [n3, n4, n5]], for: 1s}`},
	"flush-on-stop": {nodes: 3, block: "50ms", load: light, rounds: 4, round: `
		{after: 300ms, fault: partition, target: leader},
		{after: 110ms, fault: stop, target: leader, for: 600ms}, {after: 100ms, heal: true}`},
	// n1 falls behind, so its lost proposal has transactions that are committed. It catches up before it can propose again.
	"blind-retry": {nodes: 3, block: "100ms", load: appends, rounds: 5, round: `
		{after: 600ms, fault: msg-drop, nodes: n1, share: 1},
		{after: 500ms, fault: reset, channel: oracle, nodes: n1}, {until: {nodes: [n2], grown: 36}},
		{heal: true}, {fault: reset, channel: oracle, nodes: n1, for: 300ms}`},
	"late-answer": {nodes: 3, block: "250ms", load: reads, rounds: 1, round: `
		{after: 1s, fault: delay, channel: oracle, links: [[n2, n1], [n3, n1]], delay: 1700ms, for: 10s}`},
	// n1 alone makes blocks, so they win however late it hears of that.
	"shared-buffer": {nodes: 3, block: "100ms", merits: "1,0,0", load: light, rounds: 1, round: `
		{after: 1s, fault: delay, channel: oracle, links: [[n2, n1], [n3, n1]], delay: 1200ms, for: 10s}`},
	// The delay keeps an entry undecided, and so unsynced, for a while.
	"deferred-sync": {nodes: 3, block: "25ms", merits: "1,0,0", load: light, rounds: 24, setup: `{for: 1s}, {fault: delay, channel: oracle, target: all, delay: 20ms},`, round: `
		{after: 300ms, fault: power-cut, nodes: n2, for: 10ms}`},
	// The leader has the longer log, so it wins again. Raft draws a short enough timeout about one time in five.
	"second-term": {nodes: 2, block: "150ms", load: light, rounds: 40, setup: `{for: 1s},`, round: `
		{fault: reset, channel: oracle, target: all},
		{when: {event: log, match: stepped down, timeout: 1s}, optional: true, heal: true},
		{when: {event: log, match: became leader, timeout: 1s}, optional: true}`},
	"leaked-slots": {nodes: 3, block: "250ms", load: light, rounds: 14, setup: `{for: 1s},`, round: `
		{after: 200ms, fault: reset, channel: oracle, target: all, for: 100ms}`},
}
