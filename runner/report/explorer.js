// The list of solves: searching, filtering, sorting and paging. Only one page of rows is ever in the document.
// It shows whatever `view` says. A control never changes the list itself: it asks address.js for another view.

const PAGE = 15, MOST_CHOICES = 200;
const [list, pages, detail] = ["list", "pages", "detail"].map(byId);
const columns = [...data.labels, ...data.numbers], nRows = data.labels[0].codes.length, naming = data.labels.slice(0, -1);
const view = { search: "", filters: {}, sort: "", sign: 1, page: 0, solve: [] };
const shown = { query: null, rows: [], chosen: null };
const plain = (text) => text.toLowerCase().replace(/[-_ ]/g, ""); // so that od_co finds OD-CO

// For each term of the search, the columns that it may be in, and which of their names it matches.
function searchTerms() {
  const words = view.search.split(/[\s=]+/).map(plain).filter(Boolean), terms = [];
  const searched = [...data.labels, data.message, data.facilities].filter(Boolean);
  while (words.length) {
    const word = words.shift();
    const named = words.length && data.labels.find(({ key, heading }) => [key, heading].map(plain).includes(word));
    const value = named && words[0], isWhole = named && (isFinite(value) || named.names.map(plain).includes(value));
    const hits = named && named.names.map((name) => (isWhole ? plain(name) === value : plain(name).includes(value)));
    // "seed 1" is the seed 1, and not a seed and a 1 anywhere.
    if (named && (isWhole || hits.includes(true)) && words.shift()) terms.push([[named, hits]]);
    else if (!data.shared.some((text) => plain(text) === word))
      terms.push(searched.map((column) => [column, column.names.map((name) => plain(name).includes(word))]));
  }
  return terms;
}

function matchingRows() {
  const terms = searchTerms(), rows = [];
  for (const column of data.labels)
    if (column.key in view.filters) terms.push([[column, column.names.map((name) => name === view.filters[column.key])]]);
  for (let row = 0; row < nRows; row++) if (terms.every((term) => term.some(([column, hits]) => hits[column.codes[row]]))) rows.push(row);
  const by = columns.find(({ heading }) => heading === view.sort), keys = by && sortKeys(by);
  // What is unknown goes last, either way.
  return by ? rows.sort((a, b) => (keys[a] === null) - (keys[b] === null) || view.sign * (keys[a] - keys[b])) : rows;
}

function sortKeys(column) {
  if (column.values) return column.values;
  const { compare } = new Intl.Collator("en", { numeric: true }), ranks = [];
  const isNumeric = column.names.every((name) => name !== "" && isFinite(name));
  const order = (a, b) => (isNumeric ? column.names[a] - column.names[b] : compare(column.names[a], column.names[b]));
  [...column.names.keys()].sort(order).forEach((code, rank) => (ranks[code] = rank));
  return column.codes.map((code) => ranks[code]);
}

// A solve goes by its labels, which stay the same when the report is written again. -1 if the page has no such solve.
function chosenRow() {
  if (!view.solve.length) return null;
  const codes = naming.map((column, at) => column.names.indexOf(view.solve[at]));
  if (view.solve.length !== naming.length) return -1;
  return naming[0].codes.findIndex((_, row) => naming.every((column, at) => column.codes[row] === codes[at]));
}

function tableRow(row) {
  const cell = (column, at) => {
    const text = column.values ? printed(column.kind, column.values[row]) : textAt(column, row);
    const content = at ? text : html("button", { type: "button", "aria-controls": "detail" }, text);
    return html("td", { class: column.values ? "number" : null, "data-heading": at ? column.heading : null }, content);
  };
  const click = () => go({ solve: naming.map((column) => textAt(column, row)) }, "detail");
  return html("tr", { "data-row": row, "aria-current": row === shown.chosen ? "true" : null, click }, columns.map(cell));
}

function closeDetail() {
  const row = shown.chosen;
  go({ solve: [] });
  (body.querySelector(`[data-row="${row}"] button`) ?? searchBox).focus();
}

function showDetail() {
  const row = chosenRow();
  if (row === shown.chosen) return;
  shown.chosen = row;
  detail.hidden = row === null;
  const lost = [button("Close", closeDetail), html("p", {}, `This page has no solve ${view.solve.join(" · ")}.`)];
  detail.replaceChildren(...(row === null ? [] : row < 0 ? lost : solveDetail(row, closeDetail)));
  watchWidths(detail);
}

function showList() {
  const query = JSON.stringify([view.search, view.filters, view.sort, view.sign]), whole = FORMATS.whole;
  if (query !== shown.query) Object.assign(shown, { query, rows: matchingRows() });
  const total = shown.rows.length, last = Math.max(0, Math.ceil(total / PAGE) - 1);
  view.page = Math.min(last, Math.max(0, view.page));
  const first = view.page * PAGE, rows = shown.rows.slice(first, first + PAGE);
  showDetail();
  body.replaceChildren(...rows.map(tableRow));
  const conditions = data.labels.filter(({ key }) => key in view.filters).map(({ key, heading }) => `${heading} ${view.filters[key]}`);
  if (view.search.trim()) conditions.push(`the search “${view.search.trim()}”`);
  count.textContent = total ? `Solves ${whole(first + 1)} to ${whole(first + rows.length)} of ${whole(total)}.` : "No solve matches.";
  if (conditions.length) count.append(` Filtered from ${whole(nRows)} by ${conditions.join(", ")}.`);
  if (nRows < data.total) count.append(` The page holds ${whole(nRows)} of all ${whole(data.total)}, and results.csv the rest.`);
  [previous.disabled, next.disabled, clear.disabled] = [!view.page, view.page === last, !conditions.length];
  if (searchBox.value !== view.search) searchBox.value = view.search;
  for (const [column, select] of selects) select.value = column.key in view.filters ? column.names.indexOf(view.filters[column.key]) : "any";
  headings.forEach((cell, at) => {
    if (columns[at].heading === view.sort) cell.setAttribute("aria-sort", view.sign > 0 ? "ascending" : "descending");
    else cell.removeAttribute("aria-sort");
  });
}

function headingCell({ heading, values }) {
  const sort = () => go({ sort: heading, sign: view.sort === heading ? -view.sign : 1, page: 0 });
  return html("th", { scope: "col", class: values ? "number" : null }, button(heading, sort));
}

function filterFor(column) {
  const change = ({ target }) => {
    const { [column.key]: _, ...others } = view.filters;
    go({ filters: target.value === "any" ? others : { ...others, [column.key]: column.names[target.value] }, page: 0 });
  };
  const options = column.names.map((name, code) => html("option", { value: code }, name));
  return [column, html("select", { name: column.key, autocomplete: "off", change }, html("option", { value: "any" }, "any"), options)];
}

function exportRows() {
  const text = (value) => `"${(/^([\t\r]|\s*[=+\-@])/.test(value) ? `'${value}` : value).replaceAll('"', '""')}"`;
  const line = (row) => [...columns, data.message].map((column) => (column.values ? (column.values[row] ?? "") : text(textAt(column, row))));
  const lines = [[...columns.map(({ heading }) => text(heading)), "Message"], ...shown.rows.map(line)];
  const file = new Blob(["\ufeff", lines.map((cells) => `${cells.join(",")}\n`).join("")], { type: "text/csv" });
  html("a", { href: URL.createObjectURL(file), download: "solves.csv" }).click();
}

// One search is one step back, however many letters it has.
const typed = ({ target }) => go({ search: target.value, page: 0 }, null, Boolean(view.search && target.value));
const searchBox = html("input", { type: "search", autocomplete: "off", input: typed });
const selects = data.labels.filter(({ names }) => names.length > 1 && names.length <= MOST_CHOICES).map(filterFor);
const body = html("tbody", {}), count = html("span", { role: "status" }), headings = columns.map(headingCell);
const [previous, next] = [button("Previous", () => go({ page: view.page - 1 })), button("Next", () => go({ page: view.page + 1 }))];
const clear = button("Clear the filters", () => go({ search: "", filters: {}, page: 0 }));

byId("filters").append(html("label", {}, "Search", searchBox), ...selects.map(([column, select]) => html("label", {}, column.heading, select)), clear);
list.append(html("table", {}, html("thead", {}, html("tr", {}, headings)), body));
pages.append(previous, next, count, button("Export these solves", exportRows));
detail.addEventListener("keydown", (event) => event.key === "Escape" && closeDetail());
