version: "2"
linters:
  default: standard
  enable:
    - bodyclose
    - depguard
    - errorlint
    - gocritic
    - misspell
    - nilerr
    - revive
    - unconvert
    - unparam
  settings:
    # The floors of ARCHITECTURE.md, from the ground up. Tests may import anything.
    depguard:
      rules:
        floor-0:
          list-mode: lax
          files:
            - "${config-path}/app/**"
            - "${config-path}/internal/base/**"
            - "${config-path}/internal/histparse/**"
            - "!$test"
          deny: &ours
            - pkg: github.com/btjepsen/btjepsen
              desc: a package imports only from its own floor and those below
          allow:
            - github.com/btjepsen/btjepsen/internal/base
            - github.com/btjepsen/btjepsen/internal/histparse
            - github.com/btjepsen/btjepsen/app
        floor-1:
          list-mode: lax
          files:
            - "${config-path}/blocktree/**"
            - "${config-path}/checker/**"
            - "${config-path}/cluster/**"
            - "${config-path}/history/**"
            - "${config-path}/internal/faultspec/**"
            - "${config-path}/internal/model/**"
            - "${config-path}/nemesis/**"
            - "${config-path}/oracle/**"
            - "${config-path}/scenario/**"
            - "${config-path}/workload/**"
            - "!$test"
          deny: *ours
          allow:
            - github.com/btjepsen/btjepsen/internal/base
            - github.com/btjepsen/btjepsen/internal/histparse
            - github.com/btjepsen/btjepsen/app
            - github.com/btjepsen/btjepsen/blocktree
            - github.com/btjepsen/btjepsen/checker
            - github.com/btjepsen/btjepsen/cluster
            - github.com/btjepsen/btjepsen/history
            - github.com/btjepsen/btjepsen/internal/faultspec
            - github.com/btjepsen/btjepsen/internal/model
            - github.com/btjepsen/btjepsen/nemesis
            - github.com/btjepsen/btjepsen/oracle
            - github.com/btjepsen/btjepsen/scenario
            - github.com/btjepsen/btjepsen/workload
        floor-2:
          list-mode: lax
          files:
            - "${config-path}/internal/diagnosis/**"
            - "${config-path}/internal/findings/**"
            - "${config-path}/internal/classmap/**"
            - "${config-path}/internal/refnode/**"
            - "!$test"
          deny: *ours
          allow:
            - github.com/btjepsen/btjepsen/internal/base
            - github.com/btjepsen/btjepsen/internal/histparse
            - github.com/btjepsen/btjepsen/app
            - github.com/btjepsen/btjepsen/blocktree
            - github.com/btjepsen/btjepsen/checker
            - github.com/btjepsen/btjepsen/cluster
            - github.com/btjepsen/btjepsen/history
            - github.com/btjepsen/btjepsen/internal/faultspec
            - github.com/btjepsen/btjepsen/internal/model
            - github.com/btjepsen/btjepsen/nemesis
            - github.com/btjepsen/btjepsen/oracle
            - github.com/btjepsen/btjepsen/scenario
            - github.com/btjepsen/btjepsen/workload
            - github.com/btjepsen/btjepsen/internal/diagnosis
            - github.com/btjepsen/btjepsen/internal/findings
            - github.com/btjepsen/btjepsen/internal/classmap
            - github.com/btjepsen/btjepsen/internal/refnode
        floor-3:
          list-mode: lax
          files:
            - "${config-path}/adapters/**"
            - "${config-path}/docker/**"
            - "${config-path}/internal/define/**"
            - "${config-path}/internal/engineapi/**"
            - "${config-path}/internal/guests/**"
            - "${config-path}/internal/tagprefix/**"
            - "${config-path}/internal/mining/**"
            - "${config-path}/internal/runtime/**"
            - "${config-path}/internal/testbed/**"
            - "${config-path}/reports/**"
            - "!${config-path}/adapters/internal/recorded/**" # only tests import it
            - "!$test"
          deny: *ours
          allow:
            - github.com/btjepsen/btjepsen/internal/base
            - github.com/btjepsen/btjepsen/internal/histparse
            - github.com/btjepsen/btjepsen/app
            - github.com/btjepsen/btjepsen/blocktree
            - github.com/btjepsen/btjepsen/checker
            - github.com/btjepsen/btjepsen/cluster
            - github.com/btjepsen/btjepsen/history
            - github.com/btjepsen/btjepsen/internal/faultspec
            - github.com/btjepsen/btjepsen/internal/model
            - github.com/btjepsen/btjepsen/nemesis
            - github.com/btjepsen/btjepsen/oracle
            - github.com/btjepsen/btjepsen/scenario
            - github.com/btjepsen/btjepsen/workload
            - github.com/btjepsen/btjepsen/internal/diagnosis
            - github.com/btjepsen/btjepsen/internal/findings
            - github.com/btjepsen/btjepsen/internal/classmap
            - github.com/btjepsen/btjepsen/internal/refnode
            - github.com/btjepsen/btjepsen/adapters
            - github.com/btjepsen/btjepsen/docker
            - github.com/btjepsen/btjepsen/internal/define
            - github.com/btjepsen/btjepsen/internal/engineapi
            - github.com/btjepsen/btjepsen/internal/guests
            - github.com/btjepsen/btjepsen/internal/tagprefix
            - github.com/btjepsen/btjepsen/internal/mining
            - github.com/btjepsen/btjepsen/internal/runtime
            - github.com/btjepsen/btjepsen/internal/testbed
            - github.com/btjepsen/btjepsen/reports
        floor-4:
          list-mode: lax
          files:
            - "${config-path}/internal/run/**"
            - "!$test"
          deny: *ours
          allow:
            - github.com/btjepsen/btjepsen/internal/base
            - github.com/btjepsen/btjepsen/internal/histparse
            - github.com/btjepsen/btjepsen/app
            - github.com/btjepsen/btjepsen/blocktree
            - github.com/btjepsen/btjepsen/checker
            - github.com/btjepsen/btjepsen/cluster
            - github.com/btjepsen/btjepsen/history
            - github.com/btjepsen/btjepsen/internal/faultspec
            - github.com/btjepsen/btjepsen/internal/model
            - github.com/btjepsen/btjepsen/nemesis
            - github.com/btjepsen/btjepsen/oracle
            - github.com/btjepsen/btjepsen/scenario
            - github.com/btjepsen/btjepsen/workload
            - github.com/btjepsen/btjepsen/internal/diagnosis
            - github.com/btjepsen/btjepsen/internal/findings
            - github.com/btjepsen/btjepsen/internal/classmap
            - github.com/btjepsen/btjepsen/internal/refnode
            - github.com/btjepsen/btjepsen/adapters
            - github.com/btjepsen/btjepsen/docker
            - github.com/btjepsen/btjepsen/internal/define
            - github.com/btjepsen/btjepsen/internal/mining
            - github.com/btjepsen/btjepsen/internal/testbed
            - github.com/btjepsen/btjepsen/reports
            - github.com/btjepsen/btjepsen/internal/run
        floor-5:
          list-mode: lax
          files:
            - "${config-path}/internal/campaign/**"
            - "${config-path}/internal/live/**"
            - "${config-path}/internal/observe/**"
            - "${config-path}/internal/selftest/**"
            - "${config-path}/internal/testkit/**"
            - "!$test"
          deny: *ours
          allow:
            - github.com/btjepsen/btjepsen/blocktree
            - github.com/btjepsen/btjepsen/checker
            - github.com/btjepsen/btjepsen/cluster
            - github.com/btjepsen/btjepsen/history
            - github.com/btjepsen/btjepsen/nemesis
            - github.com/btjepsen/btjepsen/oracle
            - github.com/btjepsen/btjepsen/scenario
            - github.com/btjepsen/btjepsen/workload
            - github.com/btjepsen/btjepsen/adapters
            - github.com/btjepsen/btjepsen/app
            - github.com/btjepsen/btjepsen/docker
            - github.com/btjepsen/btjepsen/reports
            - github.com/btjepsen/btjepsen/internal
        checker:
          list-mode: strict
          files:
            - "${config-path}/checker/**"
            - "${config-path}/history/**"
            - "!$test"
          allow:
            - $gostd
            - github.com/anishathalye/porcupine
            - github.com/btjepsen/btjepsen/history
            - github.com/btjepsen/btjepsen/internal/base/
            - github.com/btjepsen/btjepsen/internal/histparse
            - github.com/btjepsen/btjepsen/app
            - github.com/btjepsen/btjepsen/internal/model
            - github.com/go-faster/jx
  exclusions:
    presets:
      - std-error-handling
formatters:
  enable:
    - gofmt
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
