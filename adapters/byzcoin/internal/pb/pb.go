// Package pb holds the messages that the adapter exchanges with a conode.
package pb

//go:generate go run ../../../internal/protogen btjepsen_byzcoin.proto
