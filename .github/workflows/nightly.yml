name: nightly

on:
  schedule:
    - cron: "17 2 * * *"
  workflow_dispatch:

permissions:
  contents: read

concurrency: nightly

jobs:
  shard:
    runs-on: ubuntu-latest
    timeout-minutes: 270
    strategy:
      fail-fast: false
      matrix:
        shard: [1, 2, 3, 4]
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-go@v7
        with:
          go-version-file: go.mod
      # The cache's folders are named by version, so an older cache is a safe start.
      - name: Cache the built nodes
        uses: actions/cache@v6
        with:
          path: ~/.cache/btjepsen
          key: nodes-${{ runner.os }}-${{ matrix.shard }}-${{ hashFiles('adapters/**/*.go', 'scenarios/*.yaml') }}
          restore-keys: nodes-${{ runner.os }}-
      - run: go install ./cmd/btjepsen
        env:
          CGO_ENABLED: "0"
      # What lacks an image is skipped, which fails the merged map. The rest still runs.
      - name: Pull the official images
        continue-on-error: true
        shell: bash
        run: go run ./internal/campaign/nightly images .github/nightly.yaml | xargs -r -n 1 docker pull
        env:
          CGO_ENABLED: "0"
      # Exit 1, 3 and 4 are judged once, on the merged map.
      - name: Run a shard
        env:
          SHARD: ${{ matrix.shard }}/${{ strategy.job-total }}
        run: |
          btjepsen map .github/nightly.yaml --shard "$SHARD" --first-seed "${GITHUB_RUN_NUMBER}00" \
            --runtime docker --budget 4h --out shard || [[ $? == [134] ]]
      - uses: actions/upload-artifact@v7
        if: ${{ !cancelled() }}
        with:
          name: shard-${{ matrix.shard }}
          path: shard
          if-no-files-found: error
          overwrite: true
          retention-days: 3

  map:
    needs: shard
    if: ${{ !cancelled() }}
    runs-on: ubuntu-latest
    timeout-minutes: 15
    outputs:
      drawn: ${{ steps.summary.outcome == 'success' }}
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-go@v7
        with:
          go-version-file: go.mod
      - run: go install ./cmd/btjepsen
      # Several artifacts get a subfolder each, and a single one gets none. The merge takes both.
      - uses: actions/download-artifact@v8
        with:
          pattern: shard-*
          path: shards
      # To accept a night's violations, commit its map.json as .github/baseline.json.
      - name: Merge and judge
        run: |
          baseline=()
          if [[ -f .github/baseline.json ]]; then baseline=(--baseline .github/baseline.json); fi
          btjepsen map --merge shards "${baseline[@]}" --out site
      - name: Show the summary
        id: summary
        if: ${{ !cancelled() }}
        run: cat site/summary.md >> "$GITHUB_STEP_SUMMARY"
      - name: Check that every scenario ran
        if: ${{ !cancelled() && steps.summary.outcome == 'success' }}
        shell: bash
        run: go run ./internal/campaign/nightly complete site 2>&1 | tee -a "$GITHUB_STEP_SUMMARY"
      - uses: actions/upload-artifact@v7
        if: ${{ !cancelled() && steps.summary.outcome == 'success' }}
        with:
          name: map
          path: site
          overwrite: true
          retention-days: 30
      - uses: actions/upload-pages-artifact@v5
        if: ${{ !cancelled() && steps.summary.outcome == 'success' }}
        with:
          path: site

  # A red night is published too. It needs Pages set to "GitHub Actions".
  publish:
    needs: map
    if: ${{ !cancelled() && needs.map.outputs.drawn == 'true' && (github.event_name == 'schedule' || github.ref_name == github.event.repository.default_branch) }}
    runs-on: ubuntu-latest
    timeout-minutes: 10
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deploy.outputs.page_url }}
    steps:
      - id: deploy
        uses: actions/deploy-pages@v5
