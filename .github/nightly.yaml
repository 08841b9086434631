# The campaign of workflows/nightly.yml, which chooses the first seed.
format: 1
# A system that is named has to run, or the night is red. "all" adds the models, and lists
# Algorand and ByzCoin as lacking: they have no official image or package to install.
systems: [all, btcd, cometbft, ethereum, fabric-bft, fabric-raft, geth-clique, geth-devnet, geth-ethash, ref-frugal, ref-prodigal]
profile: thorough
seeds: 3
scenarios:
  - ../scenarios/*.yaml
  # The track record, but for its one bug in a program that has to be built by hand.
  - ../scenarios/published/btcd-*.yaml
  - ../scenarios/published/cometbft-*.yaml
  - ../scenarios/published/fabric-*.yaml
  - ../scenarios/published/geth-*.yaml
tries: 3
