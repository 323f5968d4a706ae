// The banks whose payments or fate differ between two labels
// $network
// $label = "clearing"
// $other = "bailout"
MATCH (:Label {network: $network, name: $label, state: 'complete'})
MATCH (:Label {network: $network, name: $other, state: 'complete'})
MATCH (b:Bank {network: $network})
WITH b, b[$label + '_paid'] AS paid, b[$other + '_paid'] AS other_paid,
     b[$label + '_defaulted'] AS defaulted, b[$other + '_defaulted'] AS other_defaulted
WHERE abs(other_paid - paid) > 1e-12 * paid OR defaulted <> other_defaulted
RETURN b.id AS bank, paid, other_paid, other_paid - paid AS difference, defaulted, other_defaulted
ORDER BY abs(difference) DESC, bank
