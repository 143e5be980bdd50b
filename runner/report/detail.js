// One solve: its map, its cost parts, its trace, and the command that repeats it.

const COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7"];
const extent = (values) => values.reduce(([low, high], x) => [Math.min(low, x), Math.max(high, x)], [Infinity, -Infinity]);
const nameOf = (ids, index) => (ids && ids[index]) || String(index);
const note = (text) => html("p", { class: "note" }, text);

function planMap(sites, plan) {
  if (!sites.facility_x || !plan.mapped) return note("The sites of this instance are not known, so there is no map.");
  const [left, right] = extent([...sites.facility_x, ...sites.customer_x]);
  const [bottom, top] = extent([...sites.facility_y, ...sites.customer_y]);
  const scale = Math.min(440 / (right - left || 1e-9), 320 / (top - bottom || 1e-9));
  const place = (kind, index) => [
    250 + scale * (sites[`${kind}_x`][index] - (left + right) / 2),
    180 - scale * (sites[`${kind}_y`][index] - (bottom + top) / 2),
  ];
  const title = (kind, index) => svg("title", {}, `${kind} ${nameOf(sites[`${kind}_id`], index)}`);
  const links = plan.homes.map((home, j) => `M${place("customer", j)}L${place("facility", home)}`).join("");
  const customers = plan.homes.map((_, j) => {
    const [cx, cy] = place("customer", j);
    return svg("circle", { cx, cy, r: plan.homes.length > 200 ? 1.8 : 3, fill: COLOURS[0] }, title("customer", j));
  });
  const facilities = sites.facility_x.flatMap((_, i) => {
    const [x, y] = place("facility", i), isOpen = plan.open.includes(i);
    const look = { fill: isOpen ? "#D55E00" : "none", stroke: isOpen ? "#D55E00" : "#555" };
    const label = { x: x + (x > 400 ? -7 : 7), y: y - 6, "text-anchor": x > 400 ? "end" : "start" };
    return [
      svg("rect", { x: x - 4.5, y: y - 4.5, width: 9, height: 9, ...look }, title("facility", i)),
      isOpen && plan.open.length <= 40 ? svg("text", label, nameOf(sites.facility_id, i).slice(0, 24)) : null,
    ];
  });
  const frame = { viewBox: "0 0 500 360", role: "img", "aria-label": "Map of the plan" };
  return [
    svg("svg", frame, svg("path", { d: links, stroke: "#aaa", fill: "none" }), customers, facilities),
    note("Squares are facilities, filled if open. A line joins each customer to its own."),
  ];
}

function costParts(plan) {
  const total = plan.parts.reduce((sum, part) => sum + part) || 1;
  const rows = plan.parts.map((part, index) =>
    html("tr", {},
      html("td", {}, data.parts[index]),
      html("td", { class: "number" }, printed("cost", part)),
      html("td", { class: "number" }, fixed((100 * part) / total, 1)),
      html("td", {}, html("span", { class: "bar", style: `width:${(7 * part) / total}rem;background:${COLOURS[index]}` }))));
  const head = ["Part", "Expected cost", "Share (%)", ""].map((text, index) => html("th", { class: index ? "number" : null }, text));
  return html("div", { class: "scroll" }, html("table", {}, html("thead", {}, html("tr", {}, head)), html("tbody", {}, rows)));
}

function traceChart(trace) {
  if (!trace) return note("This solve has no trace, since an older version ran it.");
  const [times, costs, bounds] = trace, cost = costs.at(-1), bound = bounds.at(-1) ?? cost;
  // The first plans and bounds can be far off, and would flatten all that follows.
  const reach = Math.max(0.15 * cost, 2 * (cost - bound)), [least, most] = extent([...costs, ...bounds.filter((x) => x !== null)]);
  const margin = 0.05 * (Math.min(most, cost + reach) - Math.max(least, bound - reach)) || 0.01 * cost || 1;
  const low = Math.max(0, Math.max(least, bound - reach) - margin), high = Math.min(most, cost + reach) + margin;
  const x = (time) => 85 + (400 * time) / (times.at(-1) || 1);
  const y = (value) => 170 - (160 * (Math.min(high, Math.max(low, value)) - low)) / (high - low);
  const curve = (values, colour, dashes) => {
    const known = times.map((time, step) => [x(time), values[step]]).filter(([, value]) => value !== null);
    const d = known.map(([at, value], step) => (step ? `H${at}V${y(value)}` : `M${at},${y(value)}`)).join("");
    const dots = known.map(([cx, value]) => svg("circle", { cx, cy: y(value), r: 2, fill: colour }));
    return [svg("path", { d, stroke: colour, "stroke-width": 2, "stroke-dasharray": dashes, fill: "none" }), ...dots];
  };
  const ticks = [0, 0.5, 1].flatMap((share) => [
    svg("text", { x: 80, y: 174 - 160 * share, "text-anchor": "end" }, printed("cost", low + share * (high - low))),
    svg("text", { x: 85 + 400 * share, y: 186, "text-anchor": share < 1 ? "middle" : "end" }, `${+(share * times.at(-1)).toPrecision(3)} s`),
  ]);
  const frame = { viewBox: "0 0 500 192", role: "img", "aria-label": "Cost and bound over CPU time" };
  const axes = svg("path", { d: "M85,10V170H485", stroke: "#555", fill: "none" });
  return [
    svg("svg", frame, axes, ticks, curve(costs, "#D55E00", null), curve(bounds, COLOURS[0], "5 3")),
    note("The best plan's cost (solid) and the bound (dashed), over CPU time. Values far off are drawn at the edge."),
  ];
}

function whoGoesWhere(sites, plan) {
  const served = new Map(plan.open.map((i) => [i, []]));
  plan.homes.forEach((home, j) => served.get(home).push(nameOf(sites.customer_id, j)));
  const lines = [...served].map(([i, own]) => html("li", {}, html("b", {}, nameOf(sites.facility_id, i)), `: ${own.join(", ") || "nobody"}`));
  return html("details", { open: plan.homes.length <= 60 ? "" : null }, html("summary", {}, "Each open facility's customers"), html("ul", {}, lines));
}

function repeatingCommand(row) {
  if (!data.command) return note("An older version wrote this dataset. A report of the sweep's whole folder has the command.");
  const instance = data.command.instances[data.labels[0].codes[row]];
  const code = html("code", {}, `flpbd run ${instance} ${textAt(data.command, row)} out=again-${row + 1}`);
  const copy = () => {
    getSelection().selectAllChildren(code);
    document.execCommand("copy"); // unlike navigator.clipboard, it needs no permission in a local file
  };
  return [code, html("button", { type: "button", click: copy }, "Copy the command")];
}

function solveDetail(row, close) {
  const plan = data.details[row], sites = data.sites[data.labels[0].codes[row]];
  const title = data.labels.slice(0, -1).map((column, index) => (index > 1 ? `${column.heading} ` : "") + textAt(column, row));
  const numbers = data.numbers.filter(({ values }) => values[row] !== null).map(({ heading, kind, values }) => `${heading}: ${printed(kind, values[row])}`);
  const missing = data.numbers[0].values[row] === null ? "It has no plan." : "The page has no room for this plan and trace. They are in results.zarr.";
  return [
    html("button", { type: "button", click: close }, "Close"),
    html("h3", {}, title.join(" · ")),
    html("p", {}, [`Status: ${textAt(data.labels.at(-1), row)}`, ...numbers].join(" · ")),
    html("p", {}, textAt(data.message, row)),
    plan
      ? html("div", { class: "pair" },
          html("div", {}, html("h4", {}, "Plan"), planMap(sites, plan)),
          html("div", {}, html("h4", {}, "Cost parts"), costParts(plan), html("h4", {}, "Progress"), traceChart(plan.trace)))
      : note(missing),
    plan ? whoGoesWhere(sites, plan) : [],
    html("h4", {}, "To repeat it"),
    repeatingCommand(row),
    note(textAt(data.origin, row)),
  ].flat();
}
