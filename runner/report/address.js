// The address holds all that a reader has chosen, as in #solves?policy=RO&sort=Cost, so Back and a reload keep it.

const folds = [...document.querySelectorAll("details[id]")], openFolds = () => folds.filter((fold) => fold.open).map(({ id }) => id).join(" ");
const openAtFirst = openFolds();
let place = "";

function address() {
  const { search, filters, sort, sign, page, solve } = view;
  const pairs = [...Object.entries(filters), ...solve.map((label) => ["solve", label])];
  if (search) pairs.push(["search", search]);
  if (sort) pairs.push([sign > 0 ? "sort" : "sort-down", sort]);
  if (page) pairs.push(["page", page + 1]);
  if (openFolds() !== openAtFirst) pairs.push(["open", openFolds()]);
  return `#${encodeURIComponent(place)}${pairs.length ? `?${new URLSearchParams(pairs)}` : ""}`;
}

function unfoldPlace() {
  const target = byId(place);
  for (let fold = target?.closest("details"); fold; fold = fold.parentNode.closest("details")) fold.open = true;
}

function scrollToPlace() {
  const target = byId(place);
  if (target === detail) detail.focus({ preventScroll: true });
  target?.scrollIntoView();
}

// Change the view. With a `destination`, scroll to it too.
function go(changes, destination = null, replaces = false) {
  Object.assign(view, changes);
  place = destination ?? "solves";
  unfoldPlace();
  showList();
  history[replaces ? "replaceState" : "pushState"]("seen", "", address());
  if (destination) scrollToPlace();
}

function readAddress() {
  const [path, query = ""] = location.hash.slice(1).split(/\?(.*)/s), given = new URLSearchParams(query);
  place = new URLSearchParams(`place=${path}`).get("place"); // unlike decodeURIComponent, it takes a garbled one
  Object.assign(view, {
    search: given.get("search") ?? "",
    filters: Object.fromEntries(data.labels.filter(({ key }) => given.has(key)).map(({ key }) => [key, given.get(key)])),
    sort: given.get("sort") ?? given.get("sort-down") ?? "",
    sign: given.has("sort-down") ? -1 : 1,
    page: (parseInt(given.get("page")) || 1) - 1,
    solve: given.getAll("solve"),
  });
  const opened = (given.get("open") ?? openAtFirst).split(" ");
  for (const fold of folds) fold.open = opened.includes(fold.id);
  // The browser returns to where the reader was in a view that it has seen.
  const isNew = history.state === null;
  if (isNew) unfoldPlace();
  showList();
  if (isNew) scrollToPlace();
  history.replaceState("seen", "", isNew && location.hash ? address() : location.href);
}

document.addEventListener("click", (event) => {
  const link = event.target.closest("a[href^='#']"), summary = event.target.closest("details[id] > summary");
  if (link && !(event.ctrlKey || event.metaKey || event.shiftKey)) go({}, link.getAttribute("href").slice(1));
  else if (summary) {
    const fold = summary.parentNode;
    fold.open = !fold.open;
    place = (fold.open ? fold : fold.closest("section")).id;
    history.replaceState("seen", "", address());
  } else return;
  event.preventDefault();
});
addEventListener("popstate", readAddress);
// Paper has nothing to unfold.
addEventListener("beforeprint", () => folds.forEach((fold) => (fold.open = true)));
addEventListener("afterprint", readAddress);

for (const link of document.querySelectorAll("a[data-image]")) link.href = byId(link.dataset.image).src;
for (const code of document.querySelectorAll("code.command")) code.after(copyButton(code));
watchWidths(document);
readAddress();
