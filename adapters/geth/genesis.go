package geth

import "github.com/btjepsen/btjepsen/adapters/internal/gethnode"

const dataDir = "chain"

type genesis struct {
	Config     chainConfig                 `json:"config"`
	Difficulty string                      `json:"difficulty"`
	GasLimit   string                      `json:"gasLimit"`
	ExtraData  string                      `json:"extraData,omitempty"`
	Alloc      map[string]gethnode.Account `json:"alloc"`
}

// chainConfig turns on every fork up to London at block 0, and never merges.
type chainConfig struct {
	ChainID        int           `json:"chainId"`
	Homestead      int           `json:"homesteadBlock"`
	EIP150         int           `json:"eip150Block"`
	EIP155         int           `json:"eip155Block"`
	EIP158         int           `json:"eip158Block"`
	Byzantium      int           `json:"byzantiumBlock"`
	Constantinople int           `json:"constantinopleBlock"`
	Petersburg     int           `json:"petersburgBlock"`
	Istanbul       int           `json:"istanbulBlock"`
	Berlin         int           `json:"berlinBlock"`
	London         int           `json:"londonBlock"`
	Ethash         *struct{}     `json:"ethash,omitempty"`
	Clique         *cliqueConfig `json:"clique,omitempty"`
}

type cliqueConfig struct {
	Period int `json:"period"`
	Epoch  int `json:"epoch"`
}
