name: btjepsen release gate
description: Upgrade a chain's last release to a candidate, under load and faults, and report the verdict on the pull request.

inputs:
  system:
    description: A built-in system, or the path of a scenario file.
    required: true
  upgrade-to:
    description: The candidate, as a folder of programs, an image or a version.
    required: true
  flags:
    description: Further flags of `btjepsen run`, one on each line, such as --version=v1.4.2.
    default: ""
  artifact:
    description: The name of the artifact that holds the report.
    default: btjepsen
  token:
    description: A token that may comment on the pull request. With an empty one there is no comment.
    default: ${{ github.token }}

runs:
  using: composite
  steps:
    - uses: actions/setup-go@v7
      with:
        go-version-file: ${{ github.action_path }}/go.mod
        cache: false
    - shell: bash
      run: '"$GITHUB_ACTION_PATH/.github/gate.sh"'
      env:
        SYSTEM: ${{ inputs.system }}
        UPGRADE_TO: ${{ inputs.upgrade-to }}
        FLAGS: ${{ inputs.flags }}
        OUT: ${{ runner.temp }}/btjepsen/${{ inputs.artifact }}
        PULL_REQUEST: ${{ github.event.pull_request.number }}
        GH_TOKEN: ${{ inputs.token }}
        GH_REPO: ${{ github.repository }}
    - uses: actions/upload-artifact@v7
      if: ${{ !cancelled() }}
      with:
        name: ${{ inputs.artifact }}
        path: ${{ runner.temp }}/btjepsen/${{ inputs.artifact }}
