// One solve: its map, its costs, its trace, and the command that repeats it.

let readPlans = null; // most readers of a large page choose no solve, so this waits for the first who does
const plans = () => (readPlans ??= JSON.parse(byId("solve-details").textContent));
const extent = (values) => values.reduce(([low, high], x) => [Math.min(low, x), Math.max(high, x)], [Infinity, -Infinity]);
const nameOf = (ids, index) => ids[index] ?? String(index);

function planMap(sites, plan, opened, label) {
  const { map } = sites, { colours, font, mark } = plans().look, isCrowded = plan.assignment.length > 300;
  const flipped = ([x, y]) => [x, map.height - y], colour = (i) => colours[opened.indexOf(i) % colours.length];
  const title = (kind, index) => svg("title", {}, `${kind} ${nameOf(sites[`${kind}_id`], index)}`);
  const links = plan.open.map((i) => {
    const d = plan.assignment.map((home, j) => (home === i ? `M${flipped(map.customers[j])}L${flipped(map.facilities[i])}` : ""));
    return svg("path", { d: d.join(""), stroke: colour(i), "stroke-width": isCrowded ? 0.3 : 0.7, opacity: 0.5 });
  });
  const customers = plan.assignment.map((home, j) => {
    const [cx, cy] = flipped(map.customers[j]);
    return svg("circle", { cx, cy, r: isCrowded ? 1.1 : 1.8, fill: colour(home) }, title("customer", j));
  });
  const facilities = map.facilities.map((point, i) => {
    const [x, y] = flipped(point), isOpen = plan.open.includes(i), size = isOpen ? mark : 0.75 * mark, ink = isOpen ? "#000" : "#666";
    const look = { width: size, height: size, fill: isOpen ? colour(i) : "#fff", stroke: ink };
    const square = svg("rect", { x: x - size / 2, y: y - size / 2, ...look }, title("facility", i));
    if (!map.names.length) return square;
    const [left, bottom, right, top] = map.name_boxes[i];
    const near = flipped([Math.min(right, Math.max(left, point[0])), Math.min(top, Math.max(bottom, point[1]))]);
    const anchor = near[0] === left ? "start" : near[0] === right ? "end" : "middle";
    const place = { x: anchor === "middle" ? (left + right) / 2 : near[0], y: map.height - bottom - 2, "text-anchor": anchor };
    const isFar = Math.hypot(near[0] - x, near[1] - y) > mark + 1;
    const line = isFar ? svg("path", { d: `M${x},${y}L${near}`, stroke: ink, "stroke-width": 0.5 }) : null;
    return [line, square, svg("text", { ...place, fill: ink, class: "name" }, map.names[i])];
  });
  const scale = [
    svg("path", { d: `M8,${map.height - 8}v3h${map.scale_length}v-3`, stroke: "#000", fill: "none" }),
    svg("text", { x: 11, y: map.height - 9 }, map.scale_text),
  ];
  const style = `font-size:${font}px;min-width:${map.width}px;max-width:${1.6 * map.width}px`;
  const frame = { viewBox: `0 0 ${map.width} ${map.height}`, role: "img", "aria-label": label, class: "map", style };
  return html("div", {}, html("h4", {}, label), html("div", { class: "scroll" }, svg("svg", frame, links, customers, facilities, scale)));
}

function planMaps(sites, plan) {
  if (!sites.map || !plan.mapped) return note("The sites of this instance are not known, so there is no map.");
  const opened = [...new Set([...plan.open, ...(sites.today?.open ?? [])])];
  return [
    html("div", { class: "pair" }, sites.today ? planMap(sites, sites.today, opened, "Map of today") : null, planMap(sites, plan, opened, "Map of the plan")),
    note("Squares are facilities, filled if open. A line joins each customer to its own. Point at a site for its whole name."),
  ];
}

function smallTable(headings, rows, texts) {
  const cells = (tag, row) => html("tr", {}, row.map((cell, at) => html(tag, { class: texts[at] ?? "number" }, cell)));
  const table = html("table", {}, html("thead", {}, cells("th", headings)), html("tbody", {}, rows.map((row) => cells("td", row))));
  return html("div", { class: "scroll" }, table);
}

function costs(plan) {
  const total = plan.parts.reduce((sum, part) => sum + part) || 1;
  const row = (name, cost) => (cost === null ? [] : [[name, printed("cost", cost), fixed((100 * cost) / total, 1)]]);
  const rows = [...plan.parts.flatMap((part, at) => row(plans().parts[at], part)), ...plan.beside.flatMap((cost, at) => row(plans().beside[at], cost))];
  return smallTable(["", "Cost", "% of expected"], rows, [""]);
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
    svg("svg", frame, axes, ticks, curve(costs, "#D55E00", null), curve(bounds, "#0072B2", "5 3")),
    note("The best plan's cost (solid) and the bound (dashed), over CPU time. Values far off are drawn at the edge."),
  ];
}

function whoGoesWhere(sites, plan) {
  const served = new Map(plan.open.map((i) => [i, []]));
  plan.assignment.forEach((home, j) => served.get(home).push(nameOf(sites.customer_id, j)));
  const chance = (at) => (plan.overflow[at] === null ? "" : `${FORMATS.gap(100 * plan.overflow[at])}%`);
  const rows = [...served].map(([i, own], at) => [nameOf(sites.facility_id, i), chance(at), own.join(", ") || "nobody"]);
  return smallTable(["Open facility", "Chance of overflow", "Customers"], rows, ["", null, "prose"]);
}

// Fowler, Noll and Vo's hash.
const digest = (text) => [...text].reduce((sum, letter) => Math.imul(sum ^ letter.codePointAt(0), 16777619) >>> 0, 2166136261);

function repeatingCommand(row) {
  const { command } = plans();
  if (!command) return note("An older version wrote this dataset. A report of the sweep's whole folder has the command.");
  const words = `flpbd run ${command.instances[data.labels[0].codes[row]]} ${textAt(command, row)}`;
  // A folder keeps its settings, so each command of each sweep gets its own.
  const code = html("code", { class: "command" }, `${words} out=again-${digest(command.sweep + words).toString(16)}`);
  return [code, copyButton(code)];
}

function solveDetail(row, close) {
  const plan = plans().details[row], sites = plans().sites[data.labels[0].codes[row]];
  const title = data.labels.slice(0, -1).map((column, index) => (index > 1 ? `${column.heading} ` : "") + textAt(column, row));
  const numbers = data.numbers.filter(({ values }) => values[row] !== null).map(({ heading, kind, values }) => `${heading}: ${printed(kind, values[row])}`);
  const missing = data.numbers[0].values[row] === null ? "It has no plan." : "The page has no room for this plan and trace. They are in results.zarr.";
  const side = (heading, content) => html("div", {}, html("h4", {}, heading), content);
  return [
    button("Close", close),
    html("h3", {}, title.join(" · ")),
    html("p", {}, [`Status: ${textAt(data.labels.at(-1), row)}`, ...numbers].join(" · ")),
    html("p", {}, textAt(data.message, row)),
    plan
      ? [
          planMaps(sites, plan),
          html("div", { class: "pair" }, side("Cost parts, and bad days", costs(plan)), side("Progress", traceChart(plan.trace))),
          whoGoesWhere(sites, plan),
        ]
      : note(missing),
    html("h4", {}, "To repeat it"),
    repeatingCommand(row),
    note(textAt(plans().origin, row)),
  ].flat(Infinity);
}
