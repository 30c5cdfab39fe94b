"use strict";
// Names come from users' models. They are only ever set as text, never as markup.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const MOST_ROWS = 300;
const NAMES = ["Feeder", "Feeders", "Scenario"]; // columns that must not wrap at a hyphen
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
const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
const unique = (values) => [...new Set(values)];

function button(text, action) {
  const node = element("button", text, { type: "button" });
  node.addEventListener("click", action);
  return node;
}

// A column is [heading, value of a row, optional number format].
function fillTable(table, columns, rows) {
  const kind = (name, format) => (format ? { class: "number" } : NAMES.includes(name) ? { class: "name" } : {});
  table.replaceChildren();
  table.createTHead().insertRow().append(...columns.map(([name, , format]) => element("th", name, kind(name, format))));
  const body = table.createTBody();
  for (const row of rows) {
    body.insertRow().append(...columns.map(([name, get, format]) => {
      const value = get(row) ?? null;
      return element("td", value === null ? "–" : format ? format(value) : value, kind(name, format));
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

const titleCounts = new Map();
for (const { title } of Object.values(data.scenarios)) titleCounts.set(title, (titleCounts.get(title) ?? 0) + 1);

function titleOf(scenario) {
  const { title } = data.scenarios[scenario];
  return titleCounts.get(title) > 1 ? `${title} (${scenario})` : title;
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

function showInterpretations() {
  byId("interpretations-section").hidden = !data.interpretations.length;
  fillList("account", data.account);
  fillTable(byId("interpretations"), [
    ["Interpretation", (row) => row.interpretation],
    ["Density of the smallest placement", (row) => row.density, percent],
    ["Interpolated to 10%", (row) => row.interpolated_density, percent],
    ["Lower bound", (row) => row.lower_bound, percent],
  ], data.interpretations);
}

function showEvidence() {
  byId("claims-section").hidden = !data.claims.length;
  const capital = (word) => word[0].toUpperCase() + word.slice(1);
  fillTable(byId("claims"), Object.keys(data.claims[0] ?? {}).map((key) => [capital(key), (row) => row[key]]), data.claims);
  const weighted = data.feeders.flatMap(({ feeder, plans }) => plans.filter((plan) => plan.weight).map((plan) => ({ feeder, ...plan })));
  byId("weighted-section").hidden = !weighted.length;
  fillTable(byId("weighted"), [
    ["Feeder", (row) => row.feeder],
    ["Weighted by", (row) => row.weight],
    ["Goal", (row) => goalLabel(row.file)],
    ["Sensors", (row) => row.sensors, fixed(0)],
    ["Named correctly", (row) => 1 - row.weighted_error, percent],
    ["Healthy snapshots with a false alarm", (row) => row.false_alarm, percent],
  ], weighted.slice(0, MOST_ROWS));
  byId("backtests-section").hidden = !data.backtests.length;
  fillTable(byId("backtests"), [
    ["Feeder", (row) => row.feeder],
    ["Scenario", (row) => row.scenario],
    ["Goal", (row) => goalLabel(row.file)],
    ["Sensors", (row) => row.sensors, fixed(0)],
    ["Stated error", (row) => row.stated_error, fixed(3)],
    ["Measured error", (row) => row.measured_error, fixed(3)],
    ["False alarms a year", (row) => row.false_alarms_per_year, fixed(1)],
  ], data.backtests);
}

function showHeadline() {
  // A weighted scenario answers another question, and has a section of its own.
  const firstSet = data.headline.filter((row) => row.feeders === data.headline[0].feeders && !row.weight);
  const rows = firstSet.filter((row) => row.reaches_10_percent);
  const notes = firstSet.filter((row) => !row.reaches_10_percent).map((row) => `${row.scenario}: ${row.note}.`);
  byId("unreached").hidden = !notes.length;
  fillList("unreached", notes);
  const goal = `a mean error of ${100 * data.paper.meanError}%`;
  let lead = `No scenario reaches ${goal} on every feeder.`;
  if (rows.length) {
    const densities = rows.map((row) => row.density);
    const range = unique([Math.min(...densities), Math.max(...densities)].map(percent));
    const set = rows[0].feeders;
    const where = { "this study": "this study's feeders", "your feeders": set }[set] ?? `the ${set} feeders`;
    const overshot = rows.every((row) => row.mean_error < data.paper.nearly && !data.aimed.includes(row.scenario));
    lead = `On ${where}, ${goal} takes a sensor on ${overshot ? "at most " : ""}${range.join(" to ")} of the devices`
      + `${range.length > 1 ? ", depending on the scenario" : ""}. The paper reports ${100 * data.paper.density}% on its own five.`
      + (overshot ? " No scenario came near that error; one with “objective: mean” and the target 0.1 finds the fewest." : "");
  }
  byId("lead").textContent = lead;
  showBars(rows);
  const used = unique(data.feeders.flatMap((feeder) => feeder.plans.map((plan) => plan.scenario)));
  const scenarios = Object.entries(data.scenarios).filter(([name]) => used.includes(name));
  const headings = unique(scenarios.flatMap(([, { assumes }]) => Object.keys(assumes).filter((key) => assumes[key])));
  fillTable(byId("assumes"), [
    ["Scenario", ([name]) => name],
    ...headings.map((heading) => [heading, ([, { assumes }]) => assumes[heading] || null]),
  ], scenarios);
  byId("exceptions").textContent = data.exceptions.join(" ");
  fillTable(byId("headline"), [
    ["Feeders", (row) => row.feeders],
    ["Scenario", (row) => row.scenario],
    ["Density", (row) => row.density, percent],
    ["Interpolated to 10%", (row) => row.interpolated_density, percent],
    ["Paper", (row) => row.paper_density, percent],
    ...figureColumns((row) => row),
    ["Note", (row) => row.note || null],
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
    ["Proven optimal", (f) => plan(f) && (plan(f).optimal ? "yes" : "no")],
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
    + (plan.weight ? `${percent(1 - plan.weighted_error)} named correctly (weighted by ${plan.weight}), ` : "")
    + `mean error ${fixed(3)(plan.mean_error)}, max error ${fixed(3)(plan.max_error)}, `
    + `false alarm ${fixed(3)(plan.false_alarm)}${plan.optimal ? ", proven optimal" : ""}`
    + (plan.meets_target ? "" : "; the goal is not met");
  byId("detail-note").textContent = (feeder.error ? `Failed: ${feeder.error}. ` : "") + (tree
    ? "In the tree, the source is at the left, and * marks an assumed device. A disc's area is its zone's load. "
      + "Point at a device for its figures."
      + (tree.prefix ? ` Every name begins ${tree.prefix}.` : "")
    : plan ? "This feeder is not drawn. Name it under “draw” in the config, or use feedersense place --plot." : "");
  fillList("warnings", feeder.warnings);
  document.querySelectorAll("#confused, #sensors").forEach((node) => {
    const block = node.id === "confused" ? node.parentNode : node;
    block.hidden = block.previousElementSibling.hidden = !tree;
  });
  byId("tree").parentNode.hidden = !tree;
  drawMap(byId("map"), tree, plan?.drawing);
  byId("key").replaceChildren(...(tree ? keyTo(tree, plan.drawing) : []));
  if (!tree) return;

  const short = (name) => (tree.prefix ? name.replaceAll(tree.prefix, "") : name);
  byId("sensors-title").textContent = `Sensors (${plan.sensors}, besides the head's)`;
  fillList("sensors", plan.drawing.sensors.map((edge) => tree.names[edge]));
  fillTable(byId("confused"), [
    ["Outage", ([device, area]) => (device === null ? `no outage below ${short(area)}` : short(device))],
    ["Nearest wrong answer", (row) => row[2] && short(row[2])],
    ["Error", (row) => row[3], fixed(3)],
    ...(plan.drawing.confused.some((row) => row[5] !== null) ? [["Measured", (row) => row[5], fixed(3)]] : []),
    ["kW", (row) => row[4], fixed(0)],
  ], plan.drawing.confused);
  drawTree(byId("tree"), tree, plan.drawing);
}

function sensorMark(tree, edge, x, y) {
  if (!edge) return shape("polygon", { class: "sensor", points: `${x},${y - 9} ${x - 8},${y + 6} ${x + 8},${y + 6}` });
  const square = { class: "sensor", x: x - 4, y: y - 4, width: 8, height: 8 };
  return shape("rect", tree.opens[edge] ? square : { ...square, class: "sensor on-line", transform: `rotate(45 ${x} ${y})` });
}

const givenUpMark = (x, y) => shape("path", { class: "given-up", d: `M${x - 4} ${y - 4}l8 8m0 -8l-8 8` });

function keyTo(tree, plan) {
  const entry = (text, width, ...marks) => {
    const [item, icon] = [element("span", null), shape("svg", { width, height: 18 })];
    icon.append(...marks);
    item.append(icon, text);
    return item;
  };
  const stroke = (index, at) => shape("rect", { x: 10 * at, y: 8, width: 10, height: 4, fill: data.colours.at(index) });
  const shared = unique(plan.colour).filter((index) => index >= 0);
  const [onDevice, onLine] = [1, 0].map((opens) => plan.sensors.find((edge) => tree.opens[edge] === opens));
  return [
    entry("substation, with its sensor", 18, sensorMark(tree, 0, 9, 10)),
    onDevice && entry("sensor", 18, sensorMark(tree, onDevice, 9, 10)),
    onLine && entry("sensor on a line", 18, sensorMark(tree, onLine, 9, 10)),
    plan.givenUp.length && entry("often missed or misnamed", 18, givenUpMark(9, 10)),
    shared.length && entry("zones that share an area, in one colour", 10 * shared.length, ...shared.map(stroke)),
    plan.colour.includes(-1) && entry("a zone alone in its area", 10, stroke(-1, 0)),
  ].filter(Boolean);
}

function drawMap(svg, tree, plan) {
  const map = tree?.map;
  svg.style.display = map ? "" : "none";
  if (!map) return;
  const at = ([east, north]) => [10 + 900 * east, 10 + 900 * (map.size[1] - north)];
  const routes = data.colours.map(() => []);
  for (const [start, finish, edge] of map.lines) routes.at(plan.colour[edge]).push(`M${at(start)}L${at(finish)}`);
  const marks = [0, ...plan.sensors].filter((edge) => map.sites[edge]).map((edge) => {
    const mark = sensorMark(tree, edge, ...at(map.sites[edge]));
    mark.append(shape("title", {}, tree.names[edge]));
    return mark;
  });
  marks.push(...plan.givenUp.filter((edge) => map.sites[edge]).map((edge) => givenUpMark(...at(map.sites[edge]))));
  plan.sensors.forEach((edge, index) => {
    const [x, y] = at(map.sites[edge] ?? [0, 0]);
    if (svg.id !== "map" && map.sites[edge]) marks.push(shape("text", { x: x + 7, y: y - 5 }, String(index + 1)));
  });
  svg.setAttribute("viewBox", `0 -10 ${50 + 900 * map.size[0]} ${30 + 900 * map.size[1]}`);
  svg.setAttribute("width", 50 + 900 * map.size[0]);
  svg.replaceChildren(...routes.map((route, index) => shape("path", { d: route.join(""), stroke: data.colours[index] })), ...marks);
}

function drawTree(svg, tree, plan) {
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
    if (plan.givenUp.includes(edge)) group.append(givenUpMark(start, y(edge)));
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
  const [width, height] = [(Math.max(...tree.column) + 1) * step + 14, (Math.max(...tree.row) + 2) * ROW];
  for (const [name, value] of Object.entries({ width, height, viewBox: `0 0 ${width} ${height}` })) svg.setAttribute(name, value);
  svg.replaceChildren(...lines, ...groups);
}

function showTip(text, beside) {
  const tip = byId("tip");
  tip.textContent = text;
  tip.hidden = false;
  const below = beside.bottom + 6 + tip.offsetHeight < innerHeight;
  tip.style.left = `${Math.max(0, Math.min(beside.left, innerWidth - tip.offsetWidth - 20))}px`;
  tip.style.top = `${below ? beside.bottom + 6 : beside.top - 6 - tip.offsetHeight}px`;
}

// ---- The answer for each feeder that the user brought

// Each gasp rate has a colour and a dash of its own, so that the lines differ in print too.
const GASP_STYLES = [["#0072b2", "none"], ["#009e73", "9 4"], ["#d55e00", "3 3"], ["#7b3294", "12 3 2 3"], ["#555", "1 4"]];
const rateLabel = (rate) => (rate ? `${(100 * rate).toLocaleString("en")}% of last gasps arrive` : "no last gasps");

// Return the curves in order of their gasp rate. The plan's own rate is always among them.
function curvesOf(answer) {
  const others = (answer.gasp_curves ?? []).filter((each) => each.gasp_rate !== answer.gasp_rate);
  return [...others, { gasp_rate: answer.gasp_rate, curve: answer.curve }].sort((a, b) => a.gasp_rate - b.gasp_rate);
}

function curveOf(answer, count, what) {
  const curves = curvesOf(answer);
  const [left, right, top, bottom] = [52, 700, 14, 270];
  const most = Math.max(1, ...curves.flatMap(({ curve }) => curve.map(([sensors]) => sensors)));
  const x = (sensors) => left + ((right - left) * sensors) / most;
  const y = (missed) => top + (bottom - top) * missed;
  const every = [1, 2, 5, 10, 20, 50, 100, 200, 500].find((size) => most / size <= 12) ?? 1000;
  const label = (text, at, anchor, more = {}) => shape("text", { x: at[0], y: at[1], "text-anchor": anchor, ...more }, text);
  const svg = shape("svg", { class: "curve", viewBox: "0 0 720 315", width: 720, role: "img", "aria-label": `The share of ${what} that is located, against the number of sensors` });
  for (let share = 0; share <= 100; share += 20) {
    const level = y(1 - share / 100);
    svg.append(shape("path", { class: "grid", d: `M${left} ${level}H${right}` }), label(`${share}%`, [left - 8, level + 4], "end"));
  }
  for (let sensors = 0; sensors <= most; sensors += every) svg.append(label(String(sensors), [x(sensors), bottom + 18], "middle"));
  svg.append(label("sensors, besides the one at the substation", [(left + right) / 2, bottom + 38], "middle"));
  curves.forEach(({ gasp_rate: rate, curve }, index) => {
    const line = shape("polyline", { class: "line", points: curve.map(([sensors, missed]) => `${x(sensors)},${y(missed)}`).join(" ") });
    const keyLevel = bottom - 14 - 19 * index;
    const key = shape("path", { class: "line", d: `M${right - 250} ${keyLevel}h44` });
    for (const each of [line, key]) [each.style.stroke, each.style.strokeDasharray] = GASP_STYLES[index];
    svg.append(line);
    if (curves.length > 1) svg.append(key, label(rateLabel(rate), [right - 198, keyLevel + 4], "start"));
  });
  const before = 4 * count > 3 * most;
  svg.append(
    shape("circle", { class: "chosen", cx: x(count), cy: y(answer.error), r: 5 }),
    label(`${counted(count, "sensor")}: ${percent(1 - answer.error)}`, [x(count) + (before ? 0 : 8), y(answer.error) + 22], before ? "end" : "start", { class: "chosen" }),
  );
  return svg;
}

// Return the elements that say what the sensors add to the meters' last gasps.
function metersOf(answer, what) {
  if (!answer.gasp_curves) return [];
  const goal = answer.target ?? answer.error;
  const rows = curvesOf(answer).map(({ gasp_rate: rate, curve }) => ({
    rate,
    needed: curve.find(([, missed]) => missed <= goal + 1e-6)?.[0],
    alone: curve[0][0] === 0 ? 1 - curve[0][1] : null,
  }));
  const enough = rows.find((row) => row.needed === 0);
  const share = `${percent(1 - goal)} of ${what}`;
  let verdict = `To locate ${share}, sensors are needed at each of these rates of last gasps.`;
  if (enough?.rate === 0) verdict = `You need no sensor besides the substation's to locate ${share}, even with no last gasps.`;
  else if (enough) {
    verdict = `If ${rateLabel(enough.rate)}, your meters make further sensors needless: `
      + `with the substation's sensor alone, ${percent(enough.alone)} of ${what} can be located.`;
  }
  const customers = answer.assumes_customers
    ? `The model states no customers, so each of its ${fixed(0)(answer.customers)} buses with load counts as one meter. More meters would locate more.`
    : `Each of the ${fixed(0)(answer.customers)} customers has one meter.`;
  return [
    element("h2", "What sensors add to your meters"),
    element("p", verdict),
    tableOf([
      ["Last gasps that arrive", (row) => row.rate, percent],
      ["Named correctly with the substation's sensor alone", (row) => row.alone, percent],
      [`Sensors to locate ${percent(1 - goal)}`, (row) => row.needed, fixed(0)],
    ], rows),
    element("p", `A last gasp is the message that a smart meter sends as it loses power. ${customers} `
      + "These figures take no gasp to be false, and each to arrive independently. In a large outage, fewer arrive.", { class: "note" }),
  ];
}

function inWords(answer, count, what) {
  const gasps = answer.gasp_rate ? `, if ${rateLabel(answer.gasp_rate)}` : "";
  let lead = `With ${counted(count, "sensor")} besides the substation's, ${percent(1 - answer.error)} of ${what} can be traced to the right device${gasps}.`;
  const notes = [];
  if (answer.weight) {
    const showsCustomers = answer.weight === "customers" || !answer.assumes_customers;
    const customers = showsCustomers ? ` and ${fixed(1)(answer.missed_customers_per_year)} customers` : "";
    lead += ` Of ${fixed(2)(answer.faults_per_year)} faults a year that open a device, ${fixed(2)(answer.missed_faults_per_year)} are missed or misnamed, `
      + `and those cut off ${fixed(0)(answer.missed_kw_per_year)} kW${customers} in all.`;
    if (answer.assumes_rates) notes.push("The fault rates are round assumptions; give your own as fault_rates or faults in the config.");
  } else {
    notes.push("Every device counts alike. With line lengths or faults a year, they would count by how often they open.");
  }
  notes.push(answer.monitored ? "The errors are the monitor's, on your history."
    : `The errors assume the paper's model of loads, under which ${percent(answer.false_alarm)} of healthy snapshots report an outage. `
      + "To limit those false alarms, give the scenario false_alarm: 0.01, or a history of meter data for the monitor.");
  if (answer.light_sensors?.length) {
    notes.push(`At ${counted(answer.light_sensors.length, "site")} the line carries under ${answer.line_powered_kw} kW on its heaviest phase, `
      + `which is too little for a line-powered sensor. To avoid such sites, give the scenario min_flow: ${answer.line_powered_kw}.`);
  }
  return [lead, notes.join(" ")];
}

function tableOf(columns, rows) {
  const [block, table] = [element("div", null, { class: "scroll" }), element("table", null)];
  fillTable(table, columns, rows);
  block.append(table);
  return block;
}

function answerFor({ feeder, drawing: tree, plans }) {
  const offered = plans.filter((each) => each.drawing?.answer);
  const plan = (offered.find((each) => each.weight) ?? offered[0])?.drawing;
  if (!plan) return [];
  const { answer } = plan;
  const what = { load: "the load interrupted", customers: "customer interruptions" }[answer.weight] ?? "outages";
  const [lead, note] = inWords(answer, plan.sensors.length, what);
  const picture = shape("svg", { class: tree.map ? "map" : "tree", role: "img", "aria-label": "The feeder, with its sensors" });
  (tree.map ? drawMap : drawTree)(picture, tree, plan);
  const key = element("p", null, { class: "key" });
  key.append(...keyTo(tree, plan));
  const headings = { device: "Device", kind: "Kind", status: "Status", from_bus: "From", to_bus: "To", phases: "Phases", fed_from: "Fed from", equivalent: "Or fit it on", x: "x", y: "y" };
  const cell = (name) => (row) => (answer.crew[name][row] === "" ? null : answer.crew[name][row]);
  const crew = Object.entries(headings).concat([["load_kw", "kW", fixed(0)], ["cost", "Cost", fixed(0)]])
    .filter(([name]) => answer.crew[name]?.some((value) => value !== "")).map(([name, heading, format]) => [heading, cell(name), format]);
  const lost = [["Device", "device"], ["Nearest wrong answer", "mistaken_for"], ["Missed or misnamed", "error", percent], ["Faults a year", "faults_per_year", fixed(3)], ["kW", "load_kw", fixed(0)], ["Customers", "customers", fixed(0)]]
    .filter(([, name]) => name in (answer.given_up[0] ?? {})).map(([heading, name, format]) => [heading, (row) => row[name], format]);
  const drawn = element("div", null, { class: "whole" });
  drawn.append(element("h2", "Where the sensors go"), key, picture);
  const section = element("section", null, { class: "answer" });
  section.append(
    element("h1", feeder), element("p", lead, { class: "lead" }), element("p", note, { class: "note" }),
    element("h2", `The share of ${what} that is traced to the right device`), curveOf(answer, plan.sensors.length, what),
    element("p", "The other points drop or add one sensor at a time. A search for that number may do a little better.", { class: "note" }),
    ...metersOf(answer, what),
    drawn,
    ...(plan.sensors.length ? [element("h2", "The crew's list", { class: "new-page" }), tableOf([["No.", (row) => row + 1, fixed(0)], ...crew], [...plan.sensors.keys()])] : []),
    ...(lost.length ? [element("h2", "Outages that are missed or misnamed at least half the time"), tableOf(lost, answer.given_up)] : []),
  );
  return [section];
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
// The figure is drawn for print, at 220 dots an inch. This shows its text at about the page's size.
byId("curves").decode().then(() => { byId("curves").width = 0.65 * byId("curves").naturalWidth; });
byId("config").textContent = data.config;
byId("checksums").textContent = data.feeders
  .flatMap((feeder) => feeder.checksums.map(([file, sum]) => `${sum}  ${feeder.feeder}: ${file}`)).join("\n");
byId("answers").append(...data.feeders.flatMap(answerFor));
showHeadline();
showInterpretations();
showEvidence();
choose({});
