// Who gains and who loses by a plan or a game's outcome
// $network
// $label = "forgiveness"
MATCH (:Label {network: $network, name: $label, state: 'complete'})
MATCH (b:Bank {network: $network})
WITH b, b[$label + '_equity_change'] AS equity_change, b[$label + '_assets_change'] AS assets_change
WHERE abs(equity_change) + abs(assets_change) > 1e-12 * b[$label + '_assets']
RETURN b.id AS bank, equity_change, assets_change,
       b[$label + '_defaulted_before'] AS defaulted_before, b[$label + '_defaulted'] AS defaulted
ORDER BY equity_change DESC, bank
