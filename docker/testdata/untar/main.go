// Command untar unpacks its input into a folder, with the library of Docker 29.7.0.
// It is a module of its own, so that this version is forced on no user.
package main

import (
	"log"
	"os"

	"github.com/moby/go-archive"
)

func main() {
	if err := archive.Untar(os.Stdin, os.Args[1], &archive.TarOptions{NoLchown: true}); err != nil {
		log.Fatal(err)
	}
}
