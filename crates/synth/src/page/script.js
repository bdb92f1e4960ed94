"use strict";
// Names come from the user's model, so they enter the page through textContent only.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const FRAME = { left: 80, top: 10, size: 600 };
const LEGENDS = {
  set: { safe: "in the safe set", unsafe: "not in it" },
  proof: { proved: "proved (a shade per mode)", infeasible: "found infeasible", undecided: "undecided" },
  advice: { advised: "first mode tried (a shade per mode)", unadvised: "no advice" },
};
// A model with one parameter gets a second axis that means nothing.
const NO_AXIS = { name: "", min: 0, max: 0 };
const state = data.parameters.map((p) => (p.discrete ? p.min : (p.min + p.max) / 2));
// A long forecast is shown by its first value, whose slider moves them all.
const endOf = (index) => data.shown[data.shown.indexOf(index) + 1] ?? state.length;

function add(parent, tag, attributes = {}, text = "") {
  const space = tag === "svg" ? byId("plot").namespaceURI : parent.namespaceURI;
  const element = document.createElementNS(space, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

function short(value) {
  const rounded = Number(value.toPrecision(6));
  return rounded !== 0 && (Math.abs(rounded) < 1e-4 || Math.abs(rounded) >= 1e6) ? rounded.toExponential() : String(rounded);
}

// An axis of separate values is drawn as one strip for each.
function axis(id) {
  const index = Number(byId(id).value);
  const parameter = data.parameters[index] ?? NO_AXIS;
  const stepped = parameter.discrete || parameter.min === parameter.max;
  const [low, high] = stepped ? [parameter.min - 0.5, parameter.max + 0.5] : [parameter.min, parameter.max];
  const values = Array.from({ length: stepped ? Math.round(high - low) : 0 }, (_, step) => parameter.min + step);
  return {
    index, low, high, stepped, name: parameter.name,
    strips: stepped ? values.map((value) => ({ low: value - 0.5, high: value + 0.5, value })) : [{ low, high }],
    share: (value) => (value - low) / (high - low),
    at(share) {
      const value = low + share * (high - low);
      return stepped ? Math.min(parameter.max, parameter.min + Math.floor(value - low)) : value;
    },
  };
}

const excess = (cut, point) => cut.normal.reduce((sum, entry, index) => sum + entry * point[index], -cut.offset);

// The part of a convex polygon within a cut, or beyond it. Corners hold a whole state and a place in the plot.
function clip(polygon, cut, within = true) {
  const excesses = polygon.map((corner) => excess(cut, corner.state));
  const kept = [];
  polygon.forEach((from, index) => {
    const next = (index + 1) % polygon.length;
    const [before, after, to] = [excesses[index], excesses[next], polygon[next]];
    if ((before <= 0) === within) kept.push(from);
    if ((before <= 0) !== (after <= 0)) {
      const blend = (a, b) => a.map((value, entry) => value + (before / (before - after)) * (b[entry] - value));
      kept.push({ state: blend(from.state, to.state), place: blend(from.place, to.place) });
    }
  });
  return kept;
}

const clipAll = (polygon, cuts) => cuts.reduce((rest, cut) => clip(rest, cut), polygon);
const place = (x, y, across, up) => [FRAME.left + FRAME.size * x.share(across), FRAME.top + FRAME.size * (1 - y.share(up))];
const outline = (places) => places.map((point) => point.map((value) => value.toFixed(2))).join(" ");

function cells(x, y) {
  return x.strips.flatMap((column) => y.strips.map((row) => {
    const corners = [[column.low, row.low], [column.high, row.low], [column.high, row.high], [column.low, row.high]];
    return corners.map(([across, up]) => {
      const point = state.slice();
      point[x.index] = column.value ?? across;
      if (y.index >= 0) point[y.index] = row.value ?? up;
      return { state: point, place: place(x, y, across, up) };
    });
  }));
}

// Beyond several cuts lies no convex set, so that side is painted whole and the inside then covers its part.
function paint(nodes, cell) {
  const pending = [[0, cell]];
  while (pending.length > 0) {
    const [index, polygon] = pending.pop();
    const node = nodes[index];
    if (polygon.length < 3) continue;
    if (node.cuts) {
      pending.push([index + 1, clipAll(polygon, node.cuts)]);
      pending.push([node.outside, node.cuts.length === 1 ? clip(polygon, node.cuts[0], false) : polygon]);
      continue;
    }
    const points = outline(polygon.map((corner) => corner.place));
    const shape = add(byId("regions"), "polygon", { class: node.kind, "data-leaf": index, points });
    if (node.mode === undefined) continue;
    shape.style.setProperty("--hue", (node.kind === "proved" ? 125 : 190) + 75 * ((node.mode * 0.618) % 1));
    shape.style.setProperty("--light", `${64 + 20 * ((node.mode * 0.414) % 1)}%`);
  }
}

// Hands `visit` the boxes of a slice that one part of the safe set leaves out. A box has a range for each parameter.
function eachUnsafe({ axes, cells }, slice, visit) {
  const within = (box, at, low, high) => box.map((range, index) => (index === at ? [Math.max(range[0], low), Math.min(range[1], high)] : range));
  const pending = [[0, slice]];
  for (const { parameter, low, high } of axes) {
    if (slice[parameter][0] < low) visit(within(slice, parameter, -Infinity, low));
    if (slice[parameter][1] > high) visit(within(slice, parameter, high, Infinity));
  }
  while (pending.length > 0) {
    const [index, box] = pending.pop();
    if (cells[index] === 0) visit(box);
    if (!Array.isArray(cells[index])) continue;
    const [axis, at, first] = cells[index];
    const { parameter } = axes[axis];
    if (box[parameter][0] <= at) pending.push([first, within(box, parameter, -Infinity, at)]);
    if (box[parameter][1] > at) pending.push([first + 1, within(box, parameter, at, Infinity)]);
  }
}

// A set has thousands of cells, so they make one path.
function paintSet(x, y, cell) {
  add(byId("regions"), "polygon", { class: "safe", points: outline(cell.map((corner) => corner.place)) });
  const slice = state.map((_, index) => [cell[0].state[index], cell[2].state[index]]);
  const shapes = [];
  const ends = (axis, box) => box[axis.index]?.map((end, side) => end + (axis.stepped ? side - 0.5 : 0)) ?? [axis.low, axis.high];
  for (const part of data.set) {
    eachUnsafe(part, slice, (box) => {
      const [[left, right], [bottom, top]] = [ends(x, box), ends(y, box)];
      shapes.push(`M${outline([[left, bottom], [right, bottom], [right, top], [left, top]].map((corner) => place(x, y, ...corner)))}Z`);
    });
  }
  add(byId("regions"), "path", { class: "unsafe", d: shapes.join("") });
}

function ticks({ low, high, stepped, strips }) {
  if (stepped) return strips.map((strip) => strip.value).filter((_, index) => index % Math.ceil(strips.length / 10) === 0);
  const decade = 10 ** Math.floor(Math.log10((high - low) / 8));
  const step = decade * [1, 2, 5, 10].find((factor) => (high - low) / (decade * factor) <= 8);
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, index) => (first + index) * step);
}

function drawAxes(x, y) {
  const [axes, bottom, middle] = [byId("axes"), FRAME.top + FRAME.size, FRAME.size / 2];
  for (const value of ticks(x)) {
    const [at] = place(x, y, value, y.low);
    add(axes, "line", { x1: at, x2: at, y1: bottom, y2: bottom + 5 });
    add(axes, "text", { x: at, y: bottom + 21, "text-anchor": "middle" }, short(value));
  }
  for (const value of y.index >= 0 ? ticks(y) : []) {
    const [, at] = place(x, y, x.low, value);
    add(axes, "line", { x1: FRAME.left - 5, x2: FRAME.left, y1: at, y2: at });
    add(axes, "text", { x: FRAME.left - 8, y: at + 5, "text-anchor": "end" }, short(value));
  }
  add(axes, "text", { x: FRAME.left + middle, y: bottom + 46, "text-anchor": "middle" }, x.name);
  add(axes, "text", { transform: `translate(16 ${FRAME.top + middle}) rotate(-90)`, "text-anchor": "middle" }, y.name);
}

function drawPaths(x, y) {
  const [across, up] = [x, y].map(({ index }) => data.shown.indexOf(index));
  for (const path of data.paths) {
    const places = path.states.map((point) => place(x, y, point[across], point[up] ?? 0));
    add(byId("paths"), "polyline", { class: "path", points: outline(places) });
    const mark = (kind, [cx, cy], r) => add(byId("paths"), "circle", { class: kind, cx, cy, r });
    mark("start", places[0], 4);
    if (path.fault !== null) mark("fault", places[path.fault], 5);
  }
}

function drawLegend(layer) {
  const entries = { ...LEGENDS[layer] };
  if (data.domain.length > 0) entries.outside = "outside the domain";
  if (data.obstacles.length > 0) entries.obstacle = "obstacle";
  if (data.paths.length > 0) entries.start = "simulated path";
  if (data.paths.some((path) => path.fault !== null)) entries.fault = "first fault of a path";
  for (const [kind, label] of Object.entries(entries)) {
    const entry = add(byId("legend"), "span");
    add(add(entry, "svg", { viewBox: "0 0 14 14" }), "rect", { class: kind, width: 14, height: 14 });
    entry.append(label);
  }
}

function draw() {
  const [x, y, layer] = [axis("across"), axis("up"), byId("layer").value];
  for (const id of ["regions", "obstacles", "paths", "axes", "legend"]) byId(id).replaceChildren();
  for (const cell of cells(x, y)) {
    if (layer === "set") paintSet(x, y, cell);
    else paint(data[layer], clipAll(cell, data.domain));
    for (const obstacle of data.obstacles) {
      const corners = clipAll(cell, obstacle.faces).map((corner) => corner.place);
      if (corners.length > 2) add(byId("obstacles"), "polygon", { class: "obstacle", points: outline(corners) });
    }
  }
  if (byId("show-paths").checked) drawPaths(x, y);
  drawAxes(x, y);
  drawLegend(layer);
  [...byId("sliders").children].forEach((row, number) => {
    const index = data.shown[number];
    row.hidden = (index === x.index || index === y.index) && endOf(index) === index + 1;
  });
}

function describe(point) {
  const lines = [data.shown.map((index) => `${data.parameters[index].name} = ${short(point[index])}`).join(", ")];
  if (byId("layer").value === "set") {
    let isSafe = true;
    for (const part of data.set) eachUnsafe(part, point.map((value) => [value, value]), () => (isSafe = false));
    return [...lines, isSafe ? "in the safe set" : "not in the safe set"];
  }
  if (data.domain.some((cut) => excess(cut, point) > 0)) return [...lines, "outside the domain"];
  const nodes = data[byId("layer").value];
  let index = 0;
  while (nodes[index].cuts) index = nodes[index].cuts.every((cut) => excess(cut, point) <= 0) ? index + 1 : nodes[index].outside;
  lines.push(`leaf ${index}: ${nodes[index].kind}`);
  const chosen = (data.modes[nodes[index].mode] ?? []).flatMap((value, at) => (value ? [`${data.integers[at]} = ${value}`] : []));
  return chosen.length > 0 ? [...lines, `integers other than 0: ${chosen.join(", ")}`] : lines;
}

function addSlider(index) {
  const [parameter, end] = [data.parameters[index], endOf(index)];
  const label = end > index + 1 ? `${parameter.name} to ${data.parameters[end - 1].name}` : parameter.name;
  const row = add(byId("sliders"), "div", { class: "slider" });
  add(row, "span", { title: label }, label);
  const range = { min: parameter.min, max: parameter.max, step: parameter.discrete ? 1 : "any", "aria-label": label };
  const slider = add(row, "input", { type: "range", id: `slider-${index}`, ...range });
  const field = add(row, "input", { type: "number", ...range });
  [slider.value, field.value] = [state[index], short(state[index])];
  for (const input of [slider, field]) {
    input.addEventListener("input", () => {
      if (!Number.isFinite(input.valueAsNumber)) return;
      const wanted = parameter.discrete ? Math.round(input.valueAsNumber) : input.valueAsNumber;
      state.fill(Math.min(parameter.max, Math.max(parameter.min, wanted)), index, end);
      (input === slider ? field : slider).value = short(state[index]);
      draw();
    });
  }
}

// Choosing for one axis what the other shows swaps the two.
function addAxisChoice(id, otherId, initial) {
  const [choice, other] = [byId(id), byId(otherId)];
  for (const index of data.shown) add(choice, "option", { value: index }, data.parameters[index].name);
  if (initial < 0) add(choice, "option", { value: initial }, "nothing");
  choice.disabled = data.shown.length < 2;
  choice.value = choice.dataset.shown = initial;
  choice.addEventListener("change", () => {
    if (other.value === choice.value) other.value = other.dataset.shown = choice.dataset.shown;
    choice.dataset.shown = choice.value;
    draw();
  });
}

document.title = byId("title").textContent = data.title;
byId("promise").textContent = data.promise;
byId("summary").textContent = `actions      ${data.actions.join(", ")}\n${data.summary}`;
byId("simulation").textContent = data.simulation ?? "";
byId("loop").hidden = byId("paths-switch").hidden = data.paths.length === 0;
for (const [index, value] of data.slice ?? []) {
  state[index] = Math.min(data.parameters[index].max, Math.max(data.parameters[index].min, value));
}
if (data.set) add(byId("layer"), "option", { value: "set", selected: "" }, "safe set");
data.shown.forEach(addSlider);
addAxisChoice("across", "up", 0);
addAxisChoice("up", "across", data.shown[1] ?? -1);
for (const id of ["layer", "show-paths"]) byId(id).addEventListener("change", draw);
byId("plot").addEventListener("pointermove", (event) => {
  const [box, x, y, point] = [byId("canvas").getBoundingClientRect(), axis("across"), axis("up"), state.slice()];
  const shares = [(event.clientX - box.left) / box.width, (box.bottom - event.clientY) / box.height];
  if (shares.some((share) => share < 0 || share > 1)) return;
  point[x.index] = x.at(shares[0]);
  if (y.index >= 0) point[y.index] = y.at(shares[1]);
  byId("pointer").textContent = describe(point).join("\n");
});
draw();
