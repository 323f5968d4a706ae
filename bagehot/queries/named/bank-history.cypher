// One bank's results under a label, in each period of a series that has the bank
// $network
// $bank
// $label = "clearing"
MATCH (n:Network {series: $network})
MATCH (b:Bank {network: n.name, id: $bank}) USING INDEX b:Bank(network, id)
OPTIONAL MATCH (l:Label {load: n.load, name: $label, state: 'complete'})
RETURN n.period AS period, [key IN l.bank_keys | [key, b[key]]] AS figures
ORDER BY period
