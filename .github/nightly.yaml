# The campaign of workflows/nightly.yml, which chooses the first seed.
format: 1
# A system that is named has to run, or the night is red. "all" adds the models, and lists
# Algorand and ByzCoin as lacking: they have no official image or package to install.
systems: [all, btcd, cometbft, ethereum, fabric-bft, fabric-raft, geth-clique, geth-devnet, geth-ethash, ref-frugal, ref-prodigal]
profile: thorough
seeds: 3
scenarios:
  - ../scenarios/*.yaml
tries: 3
