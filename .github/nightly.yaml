# The campaign of workflows/nightly.yml, which chooses the first seed.
format: 1
systems: [all]
profile: thorough
seeds: 3
scenarios:
  - ../scenarios/*.yaml
tries: 3
