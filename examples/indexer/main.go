// Command indexer follows Ethereum nodes, and says when one of them replaces
// blocks that it had shown. It stands for a program of yours in indexer_test.go.
package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"net/http"
	"os"
	"strconv"
	"strings"
	"time"
)

type block struct {
	Hash, ParentHash, Number string
}

func get(url, method, which string) (b block, height int64, err error) {
	request := fmt.Sprintf(`{"jsonrpc":"2.0","id":1,"method":%q,"params":[%q,false]}`, method, which)
	response, err := http.Post(url, "application/json", strings.NewReader(request))
	if err != nil {
		return b, 0, err
	}
	defer response.Body.Close()
	var answer struct{ Result *block }
	if err := json.NewDecoder(response.Body).Decode(&answer); err != nil || answer.Result == nil {
		return b, 0, errors.Join(fmt.Errorf("no block %s", which), err)
	}
	height, err = strconv.ParseInt(answer.Result.Number, 0, 64)
	return *answer.Result, height, err
}

// catchUp brings an index of hashes by height up to the node's head, and counts the entries that it replaces.
func catchUp(url string, index map[int64]string) (replaced int, err error) {
	b, height, err := get(url, "eth_getBlockByNumber", "latest")
	for err == nil && height > 0 && index[height] != b.Hash {
		if index[height] != "" {
			replaced++
		}
		index[height] = b.Hash
		b, height, err = get(url, "eth_getBlockByHash", b.ParentHash)
	}
	return replaced, err
}

func main() {
	for _, url := range os.Args[1:] {
		go func() {
			index := map[int64]string{}
			for range time.Tick(200 * time.Millisecond) {
				if replaced, err := catchUp(url, index); err != nil {
					log.Println(err)
				} else if replaced > 0 {
					log.Printf("reorganisation of %d blocks at %s", replaced, url)
				}
			}
		}()
	}
	log.Println("following")
	select {}
}
