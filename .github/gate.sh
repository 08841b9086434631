#!/usr/bin/env bash
# The work of action.yml, which sets the variables. It exits as the run does.
set -euo pipefail

program=$RUNNER_TEMP/btjepsen-program
CGO_ENABLED=0 go -C "$GITHUB_ACTION_PATH" build -buildvcs=false -o "$program" ./cmd/btjepsen

flags=()
while read -r flag; do
  [ -z "$flag" ] || flags+=("$flag")
done <<<"$FLAGS"

code=0
"$program" run "${flags[@]}" --upgrade-to="$UPGRADE_TO" --out="$OUT" -- "$SYSTEM" || code=$?

summary=$OUT/summary.md
if [ ! -f "$summary" ]; then
  mkdir -p "$OUT"
  printf '## btjepsen: no verdict\n\nThe run ended with exit code %d before it began. The log of the job says why.\n' "$code" >"$summary"
fi
cat "$summary" >>"$GITHUB_STEP_SUMMARY"
# The token of a pull request from a fork cannot comment, which must not change the verdict.
if [ -n "$PULL_REQUEST" ] && [ -n "$GH_TOKEN" ]; then
  gh pr comment "$PULL_REQUEST" --body-file "$summary" || echo "::warning::The summary could not be posted on the pull request."
fi
exit "$code"
