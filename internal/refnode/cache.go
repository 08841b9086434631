package refnode

// A Cache hands a node the state that its last life had built from the journals. The node
// takes it only if the journals still begin with all that it was built from, and replays
// just the rest. Otherwise each restart would cost as much as the chain is long.
//
// The zero value is empty. A Cache serves one life at a time.
type Cache struct {
	replica   *Replica
	consensus *Consensus
	// synced is gossip's. It counts only blocks that the replica has stored.
	synced []cursor
}
