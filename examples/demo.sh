#!/bin/sh
# One quarterly round on invented data: four quarters, one study, one correction and the report. `make demo` runs this.
set -eu

step() {
  printf '\n$ %s\n' "$*"
  "$@"
}

step bagehot up
step python examples/generate_quarters.py .demo
step bagehot ingest demo-banks .demo/debts.csv --banks .demo/banks.csv --period column:quarter --replace
step bagehot study examples/demo.toml demo-banks --wait
step bagehot amend demo-banks/2026Q4 --debts .demo/resubmitted.csv --reporter B001 --note "B001 resubmitted"
printf '\nOnly the jobs that read the corrected quarter run again:\n'
step bagehot study examples/demo.toml demo-banks --wait
step bagehot history demo-banks
step bagehot query movers --network demo-banks --param label=crisis --param limit=5
step bagehot report demo-banks --title "Quarterly stability report, 2026Q4" --output .demo/report.html

cat <<NEXT

Open .demo/report.html. Then, after ". .venv/bin/activate", try:
  bagehot query trend --network demo-banks --param label=crisis
  bagehot result why --network demo-banks/2026Q4
  bagehot report demo-banks/2026Q4 --output .demo/in-full.html
  bagehot down        (stops the services; the data stays)
NEXT
