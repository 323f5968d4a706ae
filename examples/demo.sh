#!/bin/sh
# From nothing to Cypher results and a report. `make demo` runs this.
set -eu

step() {
  printf '\n$ %s\n' "$*"
  "$@"
}
costs="--alpha 0.9 --beta 0.9"

step bagehot up
step bagehot generate .demo --banks 300
step bagehot ingest demo .demo/exposures.csv --banks .demo/banks.csv --replace
jobs=
for job in "clearing demo" "threat demo" "bailout demo --budget 2000" "frontier demo --budget 6000 --steps 6 --time-limit 12" \
  "stress demo --scenarios 2000 --volatility 0.02"; do
  printf '\n$ bagehot submit %s\n' "$job $costs"
  id=$(bagehot submit $job $costs)
  echo "$id"
  jobs="$jobs $id"
done
for id in $jobs; do
  bagehot wait "$id" >/dev/null
done
step bagehot jobs --network demo
step bagehot query --cypher "MATCH (b:Bank {network: 'demo'}) WHERE b.clearing_defaulted
  RETURN b.clearing_wave AS wave, count(*) AS defaults, sum(b.clearing_owed - b.clearing_paid) AS unpaid ORDER BY wave"
step bagehot query top-threats --network demo --param limit=5

# The best plan for the shock as assumed, beside the best over scenarios of further losses.
scenarios="--scenarios 100 --volatility 0.005"
key_lines() {
  printf '\n$ %s\n' "$*"
  "$@" | sed -n '/^fresh_gain /p; /^Sensitivity/,/^$/p'
}
fragile=$(echo $jobs | cut -d' ' -f3)
printf '\nThe plan for one known shock is fragile:\n'
key_lines bagehot submit evaluate demo --plan "$fragile" $costs $scenarios --wait
printf 'The same budget, planned over the scenarios in whole amounts, holds:\n'
key_lines bagehot submit bailout demo --label sturdy --budget 2000 --round 1 $costs $scenarios --time-limit 10 --wait
bagehot delete demo --label evaluate >/dev/null
step bagehot query bailout-plan --network demo --param label=sturdy
step bagehot report demo --output .demo/report.html

cat <<NEXT

Open .demo/report.html. Then, after ". .venv/bin/activate", try:
  bagehot submit forgiveness demo $costs --time-limit 10 --wait
  bagehot query compare --network demo
  bagehot query --list
  bagehot down        (stops the services; the data stays)
NEXT
