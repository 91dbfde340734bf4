// The explorer. Slopes, thresholds and Theorem 4's cases all come from the library as data.
// Stocks are counted in grid steps, and are scaled only to be shown.
"use strict";

const byId = (id) => document.getElementById(id);
const INFINITIES = new Map([["inf", Infinity], ["-inf", -Infinity]]);
const data = JSON.parse(byId("data").textContent, (_, value) => INFINITIES.get(value) ?? value);

const RELATIONS = { "≤": (a, b) => a <= b, "<": (a, b) => a < b, "=": (a, b) => a === b };
const THRESHOLDS = data.names.thresholds;

const sum = (values) => values.reduce((total, value) => total + value, 0);
const dot = (weights, values) => sum(weights.map((weight, i) => weight * values[i]));
const figure = (value) => String(Number(Number(value.toFixed(8)).toPrecision(6)));
const units = (steps) => String(Number((steps * data.step).toPrecision(12))).replace("Infinity", "∞");
const count = (steps, noun) => `${units(steps)} ${noun}${units(steps) === "1" ? "" : "s"}`;

const named = (names, values) => Object.fromEntries(names.map((name, i) => [name, values[i]]));
const holds = ({ left, relation, right }, values) => RELATIONS[relation](values[left], values[right]);
const evaluate = (terms, values) => sum(terms.map(([sign, name]) => sign * values[name]));

/** As `Case.slopes` in the library: a slope from each interval that suits the case. */
function chosenSlopes(found, intervals) {
  const ends = intervals.map((pair, i) => {
    const [least, most] = found.slopeLimits[i];
    return pair.map((end) => Math.min(Math.max(end, least), most));
  });
  const [left, right] = [0, 1].map((side) => sum(found.balanced.map((i) => ends[i][side])));
  const share = left < right ? -left / (right - left) : found.safeEnd;
  return ends.map(([low, high]) => low + share * (high - low));
}

function caseAt(x, thresholds) {
  const values = { ...named(data.names.stocks, x), ...named(THRESHOLDS, thresholds) };
  return { values, found: data.cases.find((each) => each.comparisons.every((part) => holds(part, values))) };
}

function derive({ period, serviceable, buyback, normal, recent }) {
  const { thresholds, slopes } = data.periods[period - 1].byRecent[recent];
  const rows = [data.periods[period - 1].slopes, ...slopes];
  const slope = (part, cell) => rows[part][cell - data.firstCell];
  const x = [serviceable, serviceable + buyback, serviceable + buyback + normal];
  const { values, found } = caseAt(x, thresholds);
  const y = found.decision.map((name) => values[name]);
  const intervals = y.map((level, part) => [slope(part, level - 1), slope(part, level)]);
  return { x, y, thresholds, found, slope, intervals, g: chosenSlopes(found, intervals) };
}

function describe({ x, y, thresholds, found, intervals, g }) {
  const [buyback, normal, scrap] = data.moves.map((weights) => dot(weights, [...x, ...y]));
  byId("decision").textContent =
    `Remanufacture ${count(buyback, "buyback core")} and ${count(normal, "normal core")}, ` +
    `scrap ${count(scrap, "normal core")}.`;
  byId("case").textContent = found.id;
  byId("meaning").textContent = found.meaning;
  byId("target").textContent =
    `${THRESHOLDS.map((name, i) => `${name} = ${units(thresholds[i])}`).join(", ")} and ` +
    `x = (${x.map(units).join(", ")}). Here ${found.condition}, so y = (${y.map(units).join(", ")}).`;
  byId("constraints").replaceChildren(...data.constraints.map((constraint, i) => {
    const binds = dot(constraint.on_y, y) === dot(constraint.on_x, x);
    const row = document.createElement("tr");
    row.classList.toggle("binds", binds);
    row.title = `Binds when: ${constraint.name.replaceAll("_", " ")}`;
    const multiplier = figure(evaluate(found.terms[i], named(data.names.slopes, g)));
    for (const text of [`λ${i + 1}: ${constraint.text}`, binds ? "yes" : "no", found.formulas[i], multiplier]) {
      row.insertCell().textContent = text;
    }
    return row;
  }));
  const hasOthers = x[0] === x[1] || x[1] === x[2] || intervals.some(([left, right]) => left < right);
  byId("slopes").textContent = `The slopes at y are g = (${g.map(figure).join(", ")}).` +
    (hasOthers ? " At a kink or an empty stock, other multipliers may be valid too." : "");
}

function draw({ x, y, thresholds, slope }) {
  const lastCell = data.firstCell + data.periods[0].slopes.length - 1;
  const marks = [...x, ...thresholds].filter((level) => level >= data.firstCell && level <= lastCell);
  const low = Math.max(Math.min(0, ...marks) - 2, data.firstCell);
  const high = Math.min(Math.max(...marks) + 3, lastCell + 1);
  const cells = Array.from({ length: high - low }, (_, i) => low + i);
  const heights = [0, ...[0, 1, 2].flatMap((part) => [slope(part, low), slope(part, high - 1)])];
  const [bottom, top] = [Math.min(...heights), Math.max(...heights)];
  const across = (level) => 52 + (338 * (level - low)) / (high - low);
  const up = (value) => 180 - (136 * (value - bottom)) / (top - bottom || 1);

  const shapes = [];
  const add = (tag, attributes, text = "") => {
    const shape = document.createElementNS(byId("drawing").namespaceURI, tag);
    Object.entries(attributes).forEach(([name, value]) => shape.setAttribute(name, value));
    shape.textContent = text;
    shapes.push(shape);
  };
  add("line", { x1: 52, x2: 390, y1: up(0), y2: up(0) });
  for (const value of [0, ...[bottom, top].filter((end) => Math.abs(up(end) - up(0)) > 12)]) {
    add("text", { x: 46, y: up(value) + 4, "text-anchor": "end" }, String(Number(value.toPrecision(3))));
  }
  add("text", { transform: "translate(12 110) rotate(-90)", "text-anchor": "middle" }, "Cost a unit");
  add("text", { x: 221, y: 256, "text-anchor": "middle" }, "Echelon stock");
  for (let level = low, gap = Math.ceil((high - low) / 8); level < high; level += 1) {
    if (level % gap === 0) add("text", { x: across(level), y: 240, "text-anchor": "middle" }, units(level));
  }
  [...new Set(thresholds)].filter((level) => level >= low && level <= high).forEach((level, rank) => {
    const name = THRESHOLDS.filter((_, i) => thresholds[i] === level).join(" = ");
    add("line", { class: "threshold", x1: across(level), x2: across(level), y1: 14 + 13 * rank, y2: 228 });
    add("text", { x: across(level), y: 11 + 13 * rank, "text-anchor": "middle" }, name);
  });
  [0, 1, 2].forEach((part) => {
    const steps = cells.map((cell) => `V${up(slope(part, cell))}H${across(cell + 1)}`).join("");
    const lane = 196 + 13 * part;
    add("path", { class: `g${part}`, d: `M${across(low)} ${up(slope(part, low))}${steps}` });
    add("text", { x: 46, y: lane + 4, "text-anchor": "end" }, `x${part}, y${part}`);
    add("path", { class: `g${part}`, d: `M${across(x[part])} ${lane}H${across(y[part])}` });
    add("circle", { class: `g${part}`, cx: across(x[part]), cy: lane, r: 5 });
    add("circle", { class: `g${part} after`, cx: across(y[part]), cy: lane, r: 2.5 });
  });
  byId("drawing").replaceChildren(...shapes);
}

function update() {
  const state = {};
  for (const id of Object.keys(data.sliders)) {
    state[id] = byId(id).valueAsNumber;
    const shown = id === "period" ? String(state[id]) : units(state[id]);
    byId(`${id}-value`).textContent = shown;
    byId(id).setAttribute("aria-valuetext", shown);
  }
  const derivation = derive(state);
  describe(derivation);
  draw(derivation);
}

/** One x for each way in which the sliders can put x0, x1 and x2 below, at or above the thresholds. */
function* placements(thresholds) {
  const { serviceable, buyback, normal } = data.sliders;
  const cuts = [...new Set(thresholds.filter(Number.isFinite).flatMap((level) => [level, level + 1]))];
  const starts = [-Infinity, ...cuts.sort((a, b) => a - b), Infinity];
  const stretches = (low, high) => starts.slice(1)
    .map((next, i) => [Math.max(starts[i], low), Math.min(next - 1, high)])
    .filter(([first, last]) => first <= last);
  for (const [low0, high0] of stretches(serviceable[0], serviceable[1])) {
    for (const [low1, high1] of stretches(low0, high0 + buyback[1])) {
      for (const [x2] of stretches(low1, high1 + normal[1])) {
        const x1 = Math.max(low1, x2 - normal[1]);
        yield [Math.max(low0, x1 - buyback[1]), x1, x2];
      }
    }
  }
}

/** A setting of the sliders for each case that they can reach. */
function examples() {
  const states = new Map();
  const seen = new Set();
  data.periods.forEach(({ byRecent }, n) => byRecent.forEach(({ thresholds }, recent) => {
    if (seen.has(String(thresholds))) return;
    seen.add(String(thresholds));
    for (const x of placements(thresholds)) {
      const { id } = caseAt(x, thresholds).found;
      const state = { period: n + 1, serviceable: x[0], buyback: x[1] - x[0], normal: x[2] - x[1], recent };
      if (!states.has(id)) states.set(id, state);
    }
  }));
  return states;
}

function listCases() {
  const states = examples();
  const ids = data.cases.map(({ id }) => id);
  const others = ids.filter((id) => !states.has(id));
  byId("reach").textContent =
    `With this plant's costs, the sliders reach ${others.length ? `${states.size} of the` : "all"} ${ids.length} cases.`;
  byId("unreached").textContent = others.length ? `Out of reach: ${others.join(", ")}.` : "";
  byId("cases").replaceChildren(...ids.filter((id) => states.has(id)).map((id) => {
    const button = Object.assign(document.createElement("button"), { textContent: id });
    button.addEventListener("click", () => {
      for (const [slider, value] of Object.entries(states.get(id))) byId(slider).value = value;
      update();
      byId("decision").scrollIntoView({ block: "nearest" });
    });
    return button;
  }));
}

for (const [id, [min, max, value]] of Object.entries(data.sliders)) {
  Object.assign(byId(id), { min, max, value }).addEventListener("input", update);
}
update();
listCases();
