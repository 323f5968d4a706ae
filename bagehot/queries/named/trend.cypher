// A label's main figures in each period of a series, beside the coverage of the data
// $network
// $label = "clearing"
MATCH (n:Network {series: $network})
OPTIONAL MATCH (l:Label {load: n.load, name: $label, state: 'complete'})
OPTIONAL MATCH (j:Job {id: l.job})
RETURN n.period AS period, n.coverage AS coverage, j.summary AS figures
ORDER BY period
