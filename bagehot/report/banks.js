// The table of banks, and the account of a chosen one. `data` is from banks.py. Users' text only ever becomes textContent.
const [search, more, shown, table, detail] = ["search", "more", "shown", "banks", "detail"].map(id => document.getElementById(id));
const { columns } = data;
const ids = columns[0].cells;
const order = ids.map((_, row) => row);
const rowOf = new Map(ids.map((id, row) => [id, row]));
const byBank = rows => new Map(rows.map(row => [row.bank, row]));
const [borrowers, lenders, otherLosses] = [data.borrowers, data.lenders, data.otherLosses].map(byBank);
const plans = data.plans.map(plan => ({ label: plan.label, changes: byBank(plan.changes) }));
let most = 25;

function add(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

function written(column, row) {
  const value = column.cells[row];
  if (value === null || column.places === undefined) return value ?? "";
  if (column.hasExponent) return value.toExponential(column.places);
  return value.toLocaleString("en", { minimumFractionDigits: column.places, maximumFractionDigits: column.places });
}

const figure = (name, row) => written(columns.find(column => column.name === name), row);

function called(id) {
  const name = data.searched > 1 && rowOf.has(id) ? columns[1].cells[rowOf.get(id)] : null;
  if (name && name !== id) return `${name} [${id}]`;
  return /^\d+$/.test(id) ? `bank ${id}` : id;
}

function addLink(parent, id, text) {
  if (!rowOf.has(id)) return add(parent, "span", text);
  const button = add(parent, "button", text);
  button.className = "bank";
  button.onclick = () => choose(id);
}

function addCounterparties(found) {
  const list = add(detail, "ul");
  found.others.forEach((id, at) => {
    const item = add(list, "li");
    addLink(item, id, called(id));
    add(item, "span", `: ${found.losses[at]}${found.estimated.includes(at) ? ", on an estimated debt" : ""}`);
  });
  if (found.count > found.others.length) add(list, "li", `and ${(found.count - found.others.length).toLocaleString("en")} more`);
}

function fate(id, row) {
  const equity = `Its equity is ${figure("equity", row)}.`;
  if (data.declared.includes(id)) return `It was declared failed. ${equity}`;
  const wave = `It fails in wave ${figure("wave", row)}`;
  return {
    "": `It does not fail. ${equity}`,
    "fundamental": `${wave}, and would even if all its borrowers paid in full. ${equity}`,
    "contagion": `${wave}, through the failure or weakness of other banks. ${equity}`,
    "fire-sale": `${wave}, and would stand but for its loss on fire sales. ${equity}`,
    "forgiveness": `${wave}, through what it writes off. ${equity}`,
  }[figure("cause", row)];
}

function addLosses(id, row) {
  add(detail, "h4", figure("cause", row) ? "What brought it down" : "What it loses");
  add(detail, "p", fate(id, row));
  const other = otherLosses.get(id) ?? {};
  if (other.fire_sale_loss) add(detail, "p", `It loses ${other.fire_sale_loss} on fire sales.`);
  if (other.funding_loss) add(detail, "p", `It loses ${other.funding_loss} in replacing its funding.`);
  const found = borrowers.get(id);
  add(detail, "p", found ? `It loses ${found.total} on its claims:` : "It loses nothing on its claims.");
  if (found) addCounterparties(found);
}

function addHarm(id, row) {
  add(detail, "h4", "Whom it hurts");
  add(detail, "p", `It owes ${figure("owed", row)} to banks and others, and pays ${figure("paid", row)}.`);
  const sold = otherLosses.get(id)?.sold_share;
  if (sold) add(detail, "p", `It sells ${(100 * sold).toLocaleString("en")}% of its holdings, which can lower their prices for all holders.`);
  const found = lenders.get(id);
  add(detail, "p", found ? `Other banks lose ${found.total} on its debts:` : "No bank loses on its debts.");
  if (found) addCounterparties(found);
}

function effect(change) {
  if (!change) return "It is not affected.";
  const outcomes = [["It stands either way.", "It fails because of the plan."], ["It is saved.", "It still fails."]];
  return [
    change.injection && `It gets ${change.injection} of cash.`,
    change.let_off && `It is let off debts of ${change.let_off}.`,
    change.given_up && `It writes off ${change.given_up}.`,
    change.equity_change && `Its equity ${change.equity_change[0] === "-" ? "falls" : "rises"} by ${change.equity_change.replace(/^-/, "")}.`,
    outcomes[+!!change.defaulted_before][+!!change.defaulted],
  ].filter(Boolean).join(" ");
}

function choose(id) {
  const row = rowOf.get(id);
  detail.replaceChildren();
  add(detail, "h3", called(id));
  addLosses(id, row);
  addHarm(id, row);
  if (plans.length) add(detail, "h4", "What each plan does for it");
  for (const plan of plans) add(detail, "p", `Plan “${plan.label}”: ${effect(plan.changes.get(id))}`);
  detail.hidden = false;
  detail.focus();
}

function draw() {
  const wanted = search.value.toLowerCase();
  const names = columns.slice(0, data.searched);
  const found = order.filter(row => names.some(column => column.cells[row]?.toLowerCase().includes(wanted)));
  table.tBodies[0].replaceChildren();
  for (const row of found.slice(0, most)) {
    const line = table.tBodies[0].insertRow();
    addLink(line.insertCell(), ids[row], ids[row]);
    for (const column of columns.slice(1)) add(line, "td", written(column, row)).className = column.isNumber ? "number" : "";
  }
  shown.textContent = `Showing ${Math.min(most, found.length).toLocaleString("en")} of ${found.length.toLocaleString("en")}.`;
  more.hidden = found.length <= most;
}

for (const { name, isNumber, cells } of columns) {
  const heading = add(table.tHead.rows[0], "th");
  heading.className = isNumber ? "number" : "";
  add(heading, "button", name).onclick = () => {
    const sign = heading.ariaSort === "descending" ? 1 : -1;
    for (const other of table.tHead.rows[0].cells) other.ariaSort = null;
    heading.ariaSort = sign > 0 ? "ascending" : "descending";
    order.sort((a, b) => (cells[a] === null) - (cells[b] === null) || sign * ((cells[a] > cells[b]) - (cells[a] < cells[b])));
    draw();
  };
}
search.oninput = draw;
more.onclick = () => { most *= 4; draw(); };
draw();
