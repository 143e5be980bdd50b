// The list of solves: searching, filtering, sorting and paging. Only one page of rows is ever in the document.

const PAGE = 15, MOST_CHOICES = 200;
const [list, pages, detail] = ["list", "pages", "detail"].map((id) => document.getElementById(id));
const columns = [...data.labels, ...data.numbers], nRows = data.labels[0].codes.length;
const view = { words: [], filters: new Map(), by: null, sign: 1, page: 0, chosen: null, rows: [] };
const body = html("tbody", {}), count = html("span", { role: "status" });
const plain = (text) => text.toLowerCase().replace(/[-_ ]/g, ""); // so that od_co finds OD-CO

function matchingRows() {
  const searched = [...data.labels, data.message];
  const hits = view.words.map((word) => searched.map((column) => column.names.map((name) => plain(name).includes(word))));
  const filters = [...view.filters].filter(([, code]) => code >= 0), rows = [];
  for (let row = 0; row < nRows; row++) {
    const isFound = hits.every((hit) => searched.some((column, index) => hit[index][column.codes[row]]));
    if (isFound && filters.every(([column, code]) => column.codes[row] === code)) rows.push(row);
  }
  return rows;
}

function sortKeys(column) {
  if (column.values) return column.values;
  const { compare } = new Intl.Collator("en", { numeric: true }), ranks = [];
  const isNumeric = column.names.every((name) => name !== "" && isFinite(name));
  const order = (a, b) => (isNumeric ? column.names[a] - column.names[b] : compare(column.names[a], column.names[b]));
  [...column.names.keys()].sort(order).forEach((code, rank) => (ranks[code] = rank));
  return column.codes.map((code) => ranks[code]);
}

function update() {
  view.rows = matchingRows();
  if (view.by) {
    const keys = sortKeys(view.by); // what is unknown goes last, either way
    view.rows.sort((a, b) => (keys[a] === null) - (keys[b] === null) || view.sign * (keys[a] - keys[b]));
  }
  showPage(0);
}

function tableRow(row) {
  const labels = data.labels.map((column) => textAt(column, row));
  labels[0] = html("button", { type: "button", "aria-controls": "detail" }, labels[0]);
  const cells = [
    ...labels.map((label) => html("td", {}, label)),
    ...data.numbers.map(({ kind, values }) => html("td", { class: "number" }, printed(kind, values[row]))),
  ];
  return html("tr", { "data-row": row, "aria-current": row === view.chosen ? "true" : null, click: () => choose(row) }, cells);
}

function showPage(page) {
  const total = view.rows.length, last = Math.max(0, Math.ceil(total / PAGE) - 1);
  view.page = Math.min(last, Math.max(0, page));
  const first = view.page * PAGE, shown = view.rows.slice(first, first + PAGE), whole = FORMATS.whole;
  body.replaceChildren(...shown.map(tableRow));
  count.textContent = total ? `Solves ${whole(first + 1)} to ${whole(first + shown.length)} of ${whole(total)}.` : "No solve matches.";
  if (nRows < data.total) count.append(` The page holds ${whole(nRows)} of all ${whole(data.total)}, and results.csv the rest.`);
}

function choose(row) {
  const before = view.chosen;
  view.chosen = row;
  showPage(view.page);
  detail.hidden = row === null;
  if (row === null) return body.querySelector(`[data-row="${before}"] button`)?.focus();
  detail.replaceChildren(...solveDetail(row, () => choose(null)));
  detail.focus();
  detail.scrollIntoView({ block: "nearest" });
}

function sortBy(column, cell) {
  view.sign = view.by === column ? -view.sign : 1;
  view.by = column;
  for (const other of cell.parentNode.children) other.removeAttribute("aria-sort");
  cell.setAttribute("aria-sort", view.sign > 0 ? "ascending" : "descending");
  update();
}

function headingCell(column) {
  const button = html("button", { type: "button", click: () => sortBy(column, button.parentNode) }, column.heading);
  return html("th", { scope: "col", class: column.values ? "number" : null }, button);
}

function filterFor(column) {
  const options = column.names.map((name, code) => html("option", { value: code }, name));
  const change = (event) => {
    view.filters.set(column, Number(event.target.value));
    update();
  };
  const select = html("select", { name: column.key, change }, html("option", { value: -1 }, "any"), options);
  return html("label", {}, column.heading, select);
}

function search(event) {
  view.words = event.target.value.split(/\s+/).map(plain).filter(Boolean);
  update();
}

document.getElementById("filters").append(
  html("label", {}, "Search", html("input", { type: "search", input: search })),
  ...data.labels.filter(({ names }) => names.length > 1 && names.length <= MOST_CHOICES).map(filterFor),
);
list.append(html("table", {}, html("thead", {}, html("tr", {}, columns.map(headingCell))), body));
pages.append(
  html("button", { type: "button", click: () => showPage(view.page - 1) }, "Previous"),
  html("button", { type: "button", click: () => showPage(view.page + 1) }, "Next"),
  count,
);
detail.addEventListener("keydown", (event) => event.key === "Escape" && choose(null));
update();
