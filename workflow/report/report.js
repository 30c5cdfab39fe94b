"use strict";
// Names come from users' models. They are only ever set as text, never as markup.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const MOST_ROWS = 300;
const ROW = 25; // pixels

for (const feeder of data.feeders) {
  feeder.plans = feeder.plans.map((values, index) => ({
    ...Object.fromEntries(data.planColumns.map((column, i) => [column, values[i]])),
    drawing: feeder.drawing?.plans[index],
  }));
}
const state = {
  feeder: data.feeders.find((f) => f.drawing && data.own.includes(f.feeder))
    ?? data.feeders.find((f) => f.feeder === "R2-12.47-3" && f.drawing)
    ?? data.feeders.find((f) => f.drawing) ?? data.feeders[0],
  scenario: "optimal",
  file: "target-0.1.json",
  sort: { column: 0, up: true },
};

// ---- Building blocks

function element(tag, text, attributes = {}, namespace = "http://www.w3.org/1999/xhtml") {
  const node = document.createElementNS(namespace, tag);
  if (text !== null) node.append(text);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return node;
}
const shape = (tag, attributes, text = null) => element(tag, text, attributes, byId("tree").namespaceURI);
const fixed = (digits) => (value) =>
  value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
const percent = (value) => `${(100 * value).toLocaleString("en", { minimumFractionDigits: 1, maximumFractionDigits: 1, roundingMode: "halfEven" })}%`;
const goalLabel = (file) => file.replace(/\.json$/, "").replace("-", " ");
const unique = (values) => [...new Set(values)];

function button(text, action) {
  const node = element("button", text, { type: "button" });
  node.addEventListener("click", action);
  return node;
}

// A column is [heading, value of a row, optional number format].
function fillTable(table, columns, rows) {
  const kind = (format) => (format ? { class: "number" } : {});
  table.replaceChildren();
  table.createTHead().insertRow().append(...columns.map(([name, , format]) => element("th", name, kind(format))));
  const body = table.createTBody();
  for (const row of rows) {
    body.insertRow().append(...columns.map(([, get, format]) => {
      const value = get(row) ?? null;
      return element("td", value === null ? "–" : format ? format(value) : value, kind(format));
    }));
  }
}

function fillList(id, items) {
  byId(id).replaceChildren(...(items.length ? items : ["none"]).map((item) => element("li", item)));
}

function fillSelect(id, values, chosen, label = String) {
  byId(id).replaceChildren(...values.map((value) => new Option(label(value), value, false, value === chosen)));
}

// Offer the scenarios and goals that these plans have, keeping the reader's choice where it exists.
function offer(plans, scenarioId, goalId) {
  const scenarios = unique(plans.map((plan) => plan.scenario));
  const scenario = scenarios.includes(state.scenario) ? state.scenario : scenarios[0];
  const files = unique(plans.filter((plan) => plan.scenario === scenario).map((plan) => plan.file));
  const file = files.includes(state.file) ? state.file : files[0];
  fillSelect(scenarioId, scenarios, scenario);
  fillSelect(goalId, files, file, goalLabel);
  return (plan) => plan.scenario === scenario && plan.file === file;
}

const figureColumns = (of) => [
  ["Mean error", (row) => of(row)?.mean_error, fixed(3)],
  ["Max error", (row) => of(row)?.max_error, fixed(3)],
  ["False alarm", (row) => of(row)?.false_alarm, fixed(3)],
];

// ---- The headline

function titleOf(scenario) {
  const { title } = data.scenarios[scenario];
  const alike = Object.values(data.scenarios).filter((other) => other.title === title);
  return alike.length > 1 ? `${title} (${scenario})` : title;
}

function showBars(rows) {
  const most = 1.2 * Math.max(data.paper.density, ...rows.map((row) => row.density));
  const share = (density) => `${(100 * density) / most}%`;
  const bar = (label, mark, ...parts) => {
    const [row, track] = ["bar", "track"].map((kind) => element("div", null, { class: kind }));
    // Its label goes on the side that has more room.
    const paper = element("span", mark, { class: 2 * data.paper.density > most ? "paper before" : "paper" });
    paper.style.left = share(data.paper.density);
    track.append(...parts, paper);
    row.append(element("span", label), track);
    return row;
  };
  const bars = rows.map((row) => {
    const fill = element("span", null, { class: row.density <= data.paper.density ? "fill reached" : "fill" });
    fill.style.width = share(row.density);
    return bar(titleOf(row.scenario), null, fill, element("span", percent(row.density), { class: "value" }));
  });
  byId("bars").replaceChildren(...(rows.length ? [bar("", `The paper: ${100 * data.paper.density}%`), ...bars] : []));
}

function showEvidence() {
  byId("claims-section").hidden = !data.claims.length;
  const capital = (word) => word[0].toUpperCase() + word.slice(1);
  fillTable(byId("claims"), Object.keys(data.claims[0] ?? {}).map((key) => [capital(key), (row) => row[key]]), data.claims);
  byId("backtests-section").hidden = !data.backtests.length;
  fillTable(byId("backtests"), [
    ["Feeder", (row) => row.feeder],
    ["Scenario", (row) => row.scenario],
    ["Goal", (row) => goalLabel(row.file)],
    ["Sensors", (row) => row.sensors, fixed(0)],
    ["Stated error", (row) => row.stated_error, fixed(3)],
    ["Measured", (row) => row.measured_error, fixed(3)],
    ["False alarms a year", (row) => row.false_alarms_per_year, fixed(1)],
  ], data.backtests);
}

function showHeadline() {
  const rows = data.headline.filter((row) => row.feeders === data.headline[0].feeders);
  const goal = `a mean error of ${100 * data.paper.meanError}%`;
  let lead = `No scenario reaches ${goal} on every feeder.`;
  if (rows.length) {
    const densities = rows.map((row) => row.density);
    const range = unique([Math.min(...densities), Math.max(...densities)].map(percent));
    const set = rows[0].feeders;
    const where = { "this study": "this study's feeders", "your feeders": set }[set] ?? `the ${set} feeders`;
    lead = `On ${where}, ${goal} takes a sensor on ${range.join(" to ")} of the devices`
      + `${range.length > 1 ? ", depending on the scenario" : ""}. The paper reports ${100 * data.paper.density}% on its own five.`;
  }
  byId("lead").textContent = lead;
  showBars(rows);
  const used = unique(data.feeders.flatMap((feeder) => feeder.plans.map((plan) => plan.scenario)));
  byId("assumes").replaceChildren(...Object.keys(data.scenarios).filter((name) => used.includes(name))
    .flatMap((name) => [element("dt", name), element("dd", data.scenarios[name].assumes)]));
  byId("exceptions").textContent = data.exceptions.join(" ");
  fillTable(byId("headline"), [
    ["Feeders", (row) => row.feeders],
    ["Scenario", (row) => row.scenario],
    ["Density", (row) => row.density, percent],
    ["Interpolated to 10%", (row) => row.interpolated_density, percent],
    ["Paper", (row) => row.paper_density, percent],
    ...figureColumns((row) => row),
  ], data.headline);
  const failed = data.feeders.filter((feeder) => feeder.error);
  byId("failures").hidden = !failed.length;
  byId("failures").textContent = `${failed.length} of ${data.feeders.length} feeders failed. `
    + failed.slice(0, 3).map((feeder) => `${feeder.feeder}: ${feeder.error}.`).join(" ");
}

// ---- The table of feeders

function showFeeders() {
  const wanted = offer(data.feeders.flatMap((feeder) => feeder.plans), "table-scenario", "table-goal");
  const plans = new Map(data.feeders.map((feeder) => [feeder, feeder.plans.find(wanted)]));
  const plan = (feeder) => plans.get(feeder);
  const columns = [
    ["Feeder", (f) => f.feeder],
    ["Source", (f) => (f.status === "ok" ? f.source : f.status)],
    ["Devices", (f) => f.devices, fixed(0)],
    ["Edges", (f) => f.edges, fixed(0)],
    ["Load (kW)", (f) => f.load_kw, fixed(0)],
    ["Sensors", (f) => plan(f)?.sensors, fixed(0)],
    ["Density", (f) => plan(f)?.density, percent],
    ...figureColumns(plan),
    ["Proven", (f) => plan(f) && (plan(f).optimal ? "yes" : "no")],
    ["Warnings", (f) => f.warnings.length, fixed(0)],
  ];
  const [, key, numeric] = columns[state.sort.column];
  const order = numeric ? (a, b) => a - b : new Intl.Collator("en", { numeric: true }).compare;
  const text = byId("filter").value.toLowerCase();
  const rows = data.feeders.filter((feeder) => feeder.feeder.toLowerCase().includes(text));
  const blank = (feeder) => (key(feeder) ?? null) === null;
  rows.sort((a, b) => blank(a) - blank(b) || (state.sort.up ? 1 : -1) * order(key(a), key(b)));

  const table = byId("feeders");
  fillTable(table, columns, rows.slice(0, MOST_ROWS));
  [...table.tHead.rows[0].cells].forEach((cell, column) => {
    const sorted = column === state.sort.column;
    if (sorted) cell.setAttribute("aria-sort", state.sort.up ? "ascending" : "descending");
    cell.replaceChildren(button(columns[column][0], () => {
      state.sort = { column, up: !(sorted && state.sort.up) };
      showFeeders();
    }));
  });
  [...table.tBodies[0].rows].forEach((row, index) => {
    row.classList.toggle("chosen", rows[index] === state.feeder);
    row.cells[0].replaceChildren(button(rows[index].feeder, () => {
      choose({ feeder: rows[index] });
      byId("detail").scrollIntoView();
    }));
  });
  byId("shown").textContent = rows.length > MOST_ROWS
    ? `The first ${MOST_ROWS} of ${fixed(0)(rows.length)}; sort or search for the others.`
    : `${rows.length} of ${data.feeders.length}. Click a heading to sort, or a name to see the feeder.`;
}

// ---- One feeder

function showDetail() {
  const { feeder } = state;
  const plan = feeder.plans.find(offer(feeder.plans, "scenario", "goal"));
  const tree = feeder.drawing;
  byId("feeder").value = data.feeders.indexOf(feeder);
  byId("detail-name").textContent = feeder.feeder;
  byId("figures").textContent = !plan ? "" : `${plan.sensors} sensors (${percent(plan.density)}), `
    + `mean error ${fixed(3)(plan.mean_error)}, max error ${fixed(3)(plan.max_error)}, `
    + `false alarm ${fixed(3)(plan.false_alarm)}${plan.optimal ? ", proven optimal" : ""}`;
  byId("detail-note").textContent = (feeder.error ? `Failed: ${feeder.error}. ` : "") + (tree
    ? "In the tree, the source is at the left. ■ is a sensor, ◇ is one on a line, and * marks an assumed "
      + "device. A disc's area is its zone's load. Zones joined in one "
      + "colour share an area; a grey zone is alone in its own. Point at a device for its figures."
      + (tree.prefix ? ` Every name begins ${tree.prefix}.` : "")
    : plan ? "This feeder is not drawn. Name it under “draw” in the config, or use feedersense place --plot." : "");
  fillList("warnings", feeder.warnings);
  document.querySelectorAll("#confused, #sensors").forEach((node) => {
    const block = node.id === "confused" ? node.parentNode : node;
    block.hidden = block.previousElementSibling.hidden = !tree;
  });
  byId("tree").parentNode.hidden = !tree;
  drawMap(tree, plan?.drawing);
  if (!tree) return;

  const short = (name) => (tree.prefix ? name.replaceAll(tree.prefix, "") : name);
  byId("sensors-title").textContent = `Sensors (${plan.sensors}, besides the head's)`;
  fillList("sensors", plan.drawing.sensors.map((edge) => tree.names[edge]));
  fillTable(byId("confused"), [
    ["Outage", ([device, area]) => (device === null ? `none below ${short(area)}` : short(device))],
    ["Nearest rival", (row) => row[2] && short(row[2])],
    ["Error", (row) => row[3], fixed(3)],
    ...(plan.drawing.confused.some((row) => row[5] !== null) ? [["Measured", (row) => row[5], fixed(3)]] : []),
    ["kW", (row) => row[4], fixed(0)],
  ], plan.drawing.confused);
  drawTree(tree, plan.drawing);
}

function sensorMark(tree, edge, x, y) {
  const square = { class: "sensor", x: x - 4, y: y - 4, width: 8, height: 8 };
  return shape("rect", tree.opens[edge] ? square : { ...square, class: "sensor on-line", transform: `rotate(45 ${x} ${y})` });
}

function drawMap(tree, plan) {
  const map = tree?.map;
  byId("map").style.display = map ? "" : "none";
  if (!map) return;
  const at = ([east, north]) => [10 + 900 * east, 10 + 900 * (map.size[1] - north)];
  const routes = data.colours.map(() => []);
  for (const [start, finish, edge] of map.lines) routes.at(plan.colour[edge]).push(`M${at(start)}L${at(finish)}`);
  const marks = [0, ...plan.sensors].filter((edge) => map.sites[edge]).map((edge) => {
    const mark = sensorMark(tree, edge, ...at(map.sites[edge]));
    mark.append(shape("title", {}, tree.names[edge]));
    return mark;
  });
  byId("map").setAttribute("viewBox", `0 0 ${20 + 900 * map.size[0]} ${20 + 900 * map.size[1]}`);
  byId("map").setAttribute("width", 20 + 900 * map.size[0]);
  byId("map").replaceChildren(...routes.map((route, index) => shape("path", { d: route.join(""), stroke: data.colours[index] })), ...marks);
}

function drawTree(tree, plan) {
  const step = 40 + 6.4 * Math.max(...tree.labels.map((label) => label.length));
  const x = (edge) => (tree.column[edge] + 1) * step;
  const y = (edge) => (tree.row[edge] + 1) * ROW;
  const colour = (edge) => data.colours.at(plan.colour[edge]);
  const sensed = new Set([0, ...plan.sensors]);
  const area = [];
  const lines = [];
  const groups = tree.parent.map((parent, edge) => {
    area[edge] = sensed.has(edge) ? edge : area[parent];
    const start = x(edge) - step + 17; // where the device is
    if (edge) lines.push(shape("path", { d: `M${x(parent)} ${y(parent)}V${y(edge)}H${start}`, stroke: colour(parent) }));
    const group = shape("g", { class: "edge", tabindex: 0 });
    group.append(
      shape("rect", { class: "hit", x: start - 6, y: y(edge) - 17, width: step - 6, height: ROW - 1, rx: 4 }),
      shape("path", { d: `M${start} ${y(edge)}H${x(edge)}`, stroke: colour(edge) }),
      shape("circle", { cx: x(edge), cy: y(edge), r: Math.max(1.5, 11 * tree.radius[edge]), fill: colour(edge) }),
      shape("text", { x: start + 7, y: y(edge) - 5 }, tree.labels[edge]),
    );
    if (sensed.has(edge)) group.append(sensorMark(tree, edge, start, y(edge)));
    return group;
  });

  const highlight = (root) => groups.forEach((group, edge) => group.classList.toggle("same-area", area[edge] === root));
  groups.forEach((group, edge) => {
    const text = [
      tree.names[edge] + (sensed.has(edge) ? " (sensor)" : ""),
      `Load: ${fixed(1)(tree.load[edge])} kW here, ${fixed(1)(tree.below[edge])} kW `
        + (tree.opens[edge] ? "lost if it opens" : "through this line"),
      edge && tree.opens[edge] && `Error: ${fixed(3)(plan.errors[edge])}`,
      `Area: ${tree.names[area[edge]]}`,
      tree.equivalent[edge].length && `Equivalent: ${tree.equivalent[edge].join(", ")}`,
    ].filter(Boolean).join("\n");
    group.setAttribute("aria-label", text);
    for (const event of ["mouseenter", "focus"]) {
      group.addEventListener(event, () => { highlight(area[edge]); showTip(text, group.getBoundingClientRect()); });
    }
    for (const event of ["mouseleave", "blur"]) {
      group.addEventListener(event, () => { highlight(-1); byId("tip").hidden = true; });
    }
  });
  byId("tree").setAttribute("width", (Math.max(...tree.column) + 1) * step + 14);
  byId("tree").setAttribute("height", (Math.max(...tree.row) + 2) * ROW);
  byId("tree").replaceChildren(...lines, ...groups);
}

function showTip(text, beside) {
  const tip = byId("tip");
  tip.textContent = text;
  tip.hidden = false;
  const below = beside.bottom + 6 + tip.offsetHeight < innerHeight;
  tip.style.left = `${Math.max(0, Math.min(beside.left, innerWidth - tip.offsetWidth - 20))}px`;
  tip.style.top = `${below ? beside.bottom + 6 : beside.top - 6 - tip.offsetHeight}px`;
}

// ---- Wiring

function choose(change) {
  Object.assign(state, change);
  showFeeders();
  showDetail();
}

for (const prefix of ["table-", ""]) {
  byId(`${prefix}scenario`).addEventListener("change", (event) => choose({ scenario: event.target.value }));
  byId(`${prefix}goal`).addEventListener("change", (event) => choose({ file: event.target.value }));
}
fillSelect("feeder", data.feeders.map((_, index) => index), 0, (index) => data.feeders[index].feeder);
byId("feeder").addEventListener("change", (event) => choose({ feeder: data.feeders[event.target.value] }));
byId("filter").addEventListener("input", showFeeders);
byId("version").textContent = `feedersense ${data.version}, after Sevlian, Zhao, Rajagopal, Goldsmith and Poor `
  + "(arXiv:1503.08244). The taxonomy feeders are the work of Pacific Northwest National Laboratory.";
byId("config").textContent = data.config;
byId("checksums").textContent = data.feeders
  .flatMap((feeder) => feeder.checksums.map(([file, sum]) => `${sum}  ${feeder.feeder}: ${file}`)).join("\n");
showHeadline();
showEvidence();
choose({});
