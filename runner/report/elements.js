// Building elements and printing numbers. Text only ever enters the page as text nodes.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else if (value !== null) node.setAttribute(name, value);
  }
  for (const child of children.flat(Infinity)) if (child !== null) node.append(child);
  return node;
}

const html = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const button = (text, click) => html("button", { type: "button", click }, text);
const note = (text) => html("p", { class: "note" }, text);

const fixed = (value, decimals) =>
  value.toLocaleString("en-US", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
const tooSmall = (value, least) => (value >= least && value < 0.005 ? value.toPrecision(1) : fixed(value, 2));
const FORMATS = {
  cost: (value) => (value >= 1e13 || (value > 0 && value < 1) ? value.toPrecision(4) : fixed(value, 2)),
  gap: (value) => tooSmall(value, 1e-4),
  seconds: (value) => tooSmall(value, 1e-9),
  whole: (value) => fixed(value, 0),
};
const printed = (kind, value) => (value === null ? "" : FORMATS[kind](value));
const textAt = (column, row) => column.names[column.codes[row]];

function copyButton(code) {
  const sign = html("span", { role: "status" });
  const copy = () => {
    getSelection().selectAllChildren(code);
    // Unlike navigator.clipboard, this needs no permission in a local file.
    sign.textContent = document.execCommand("copy") ? " Copied." : " It is selected: press Ctrl+C.";
  };
  return html("p", { class: "copy" }, button("Copy the command", copy), sign);
}

// A table or a figure that is wider than the screen says so.
const widths = new ResizeObserver((boxes) => {
  for (const { target } of boxes) target.classList.toggle("wide", target.scrollWidth > target.clientWidth + 1);
});
const watchWidths = (root) => root.querySelectorAll(".scroll").forEach((box) => widths.observe(box));
