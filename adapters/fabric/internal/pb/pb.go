// Package pb holds the messages that the adapter exchanges with Fabric.
package pb

import "google.golang.org/protobuf/proto"

//go:generate go run ../../../internal/protogen btjepsen_fabric.proto

// Encode marshals a message that the adapter built. That can fail only on a
// string that is not UTF-8, which would be a bug here.
func Encode(m proto.Message) []byte {
	data, err := proto.MarshalOptions{Deterministic: true}.Marshal(m)
	if err != nil {
		panic(err)
	}
	return data
}
