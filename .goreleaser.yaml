version: 2
project_name: btjepsen

# Every archive holds both Linux builds, since the engine may be of another
# system or architecture than the program. See internal/runtime/programs/self.go.
before:
  hooks:
    - env CGO_ENABLED=0 GOOS=linux GOARCH=amd64 go build -trimpath "-ldflags=-s -w" -o .sidecars/btjepsen-linux-amd64 ./cmd/btjepsen
    - env CGO_ENABLED=0 GOOS=linux GOARCH=arm64 go build -trimpath "-ldflags=-s -w" -o .sidecars/btjepsen-linux-arm64 ./cmd/btjepsen

builds:
  - main: ./cmd/btjepsen
    env: [CGO_ENABLED=0]
    flags: [-trimpath]
    ldflags: [-s -w]
    targets: [linux_amd64, linux_arm64, darwin_amd64, darwin_arm64, windows_amd64]

archives:
  - formats: [tar.gz]
    wrap_in_directory: true
    format_overrides:
      - goos: windows
        formats: [zip]
    files:
      - LICENSE
      - README.md
      - docs
      - src: .sidecars/*
        dst: btjepsen-sidecars
        strip_parent: true

changelog:
  disable: true
