// Package tagprefix has the texts that stand before a tag in a transaction's data or memo, and tell our transactions from anyone else's.
package tagprefix

// Append is for a plain append, and Call for a call of the application.
const (
	Append = "btjepsen:"
	Call   = "btjepsen-call:"
)
