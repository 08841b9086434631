package refnode

// heldOutBugs were written without sight of the search. Tuning it on them would void the benchmark.
var heldOutBugs = []Bug{
	{"banned-peers", "eventual_prefix", Locally, bannedPeers},
	{"big-answer", "eventual_prefix", Locally, bigAnswer},
	{"mutual-wait", "eventual_prefix", Locally, mutualWait},
	{"known-inventory", "eventual_prefix", Locally, knownInventory},
	{"negative-time", "no_crash", Locally, negativeTime},
	{"stray-answer", "no_crash", Locally, strayAnswer},
	{"assume-valid", "block_validity", Locally, assumeValid},
	{"ignored-error", "durable_reads", Locally, ignoredError},
	{"small-quorum", "strong_prefix", ByRaft, smallQuorum},
	{"flush-on-stop", "strong_prefix", ByRaft, flushOnStop},
	{"blind-retry", "no_duplicate", ByRaft, blindRetry},
	{"late-answer", "local_monotonic_read", ByRaft, lateAnswer},
	{"shared-buffer", "same_blocks", ByRaft, sharedBuffer},
	{"deferred-sync", "no_crash", ByRaft, deferredSync},
	{"second-term", "no_crash", ByRaft, secondTerm},
	{"leaked-slots", "ever_growing_tree", ByRaft, leakedSlots},
}
