format: 1
systems: [ref-frugal]
nemesis: [partition]
seeds: 2
first_seed: 1
time: 500ms
runtime: embedded
tries: 1
