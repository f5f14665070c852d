"use strict";
// Draws the maps of a report from the data in #atlas. Text from the data is only ever set as text.

const atlas = JSON.parse(document.getElementById("atlas").textContent);
const [canvas, legend, tip] = ["map", "legend", "tip"].map((id) => document.getElementById(id));
const [across, up] = atlas.plane;
const WIDTH = 640, HEIGHT = up ? 500 : 320, NOTHING = 255;
const box = { left: 74, right: WIDTH - 12, top: up ? 10 : 10 + 8 * atlas.claims.length, bottom: HEIGHT - 52 };
const INKS = ["#111111", "#B0004D", "#00574B", "#3B2FB0", "#7A4A00", "#555555"];
const FONT = "15px Charter, Georgia, serif";

const unpack = (text, Type) => new Type(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
const layers = atlas.layers.map((layer) => ({
  ...layer,
  data: unpack(layer.data, layer.categories ? Uint8Array : Float32Array),
}));
const dots = atlas.dots && {
  ...atlas.dots,
  panel: unpack(atlas.dots.panel, Float32Array),
  values: new Map(atlas.dots.values.map(([name, text]) => [name, unpack(text, Float64Array)])),
};
const chosen = { view: 0, facets: atlas.facets.map(() => 0), claims: atlas.claims.map(() => true) };
const rows = up ? up.low.length : 1;

// Numbers and places

function number(value, digits = 6) {
  const rounded = Number(value.toPrecision(digits)), size = Math.abs(rounded);
  return (size && (size < 1e-3 || size >= 1e6) ? rounded.toExponential() : String(rounded)).replaceAll("-", "−");
}

function span(axis, index) {
  const [low, high] = [axis.low[index], axis.high[index]];
  return low === high ? number(low) : `${number(low, 4)} to ${number(high, 4)}`;
}

function share(value, low, high, logarithmic) {
  return logarithmic ? Math.log(value / low) / Math.log(high / low) : (value - low) / (high - low);
}

function along(axis, position) {
  const part = share(position, axis.edges[0], axis.edges.at(-1), axis.scale === "log");
  return dots && axis.scale !== "listed" ? 0.02 + 0.96 * part : part;
}

const toX = (position) => box.left + (box.right - box.left) * along(across, position);
const toY = (position) => box.bottom - (box.bottom - box.top) * along(up, position);
const xEdges = across.edges.map(toX), yEdges = up ? up.edges.map(toY) : [box.bottom, box.top];
const xCentres = across.centres.map(toX), yCentres = up ? up.centres.map(toY) : [(box.bottom + box.top) / 2];

function dotPosition(axis, index) {
  const value = dots.values.get(axis.name)[index];
  return axis.scale === "listed" ? axis.low.indexOf(value) : value;
}

// The cells or dots of the chosen panel: where each is drawn, and its index into the layers.
function currentCells() {
  const panel = atlas.facets.reduce((flat, axis, index) => flat * axis.low.length + chosen.facets[index], 0);
  if (dots) {
    return [...dots.panel.keys()]
      .filter((index) => dots.panel[index] === panel)
      .map((index) => ({ index, x: toX(dotPosition(across, index)), y: toY(dotPosition(up, index)) }));
  }
  const first = panel * xCentres.length * rows;
  return xCentres.flatMap((x, column) => yCentres.map((y, row) => ({ index: first + column * rows + row, x, y, column, row })));
}

const category = (layer, index) => (layer.data[index] === NOTHING ? null : layer.categories[layer.data[index]]);
const level = (layer, value) => Math.min(1, Math.max(0, share(value, ...layer.limits, layer.log)));
const shade = (layer, part) => `rgb(${layer.colours[Math.round(part * (layer.colours.length - 1))]})`;

// Drawing

const context = canvas.getContext("2d");
const density = Math.max(2, Math.ceil(window.devicePixelRatio));
[canvas.width, canvas.height] = [WIDTH * density, HEIGHT * density];
context.scale(density, density);
const snap = (position) => Math.round(position * density) / density;
let cells = [];

function stroke(colour, width, segments) {
  Object.assign(context, { strokeStyle: colour, lineWidth: width, lineCap: "round" });
  context.beginPath();
  for (const [x0, y0, x1, y1] of segments) {
    context.moveTo(x0, y0);
    context.lineTo(x1, y1);
  }
  context.stroke();
}

function disc(x, y, radius, fill, outline) {
  Object.assign(context, { fillStyle: fill, strokeStyle: outline, lineWidth: 0.8 });
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  context.fill();
  context.stroke();
}

const hatching = (() => {
  const tile = Object.assign(document.createElement("canvas"), { width: 6, height: 6 });
  const pen = tile.getContext("2d");
  pen.fillStyle = "#777";
  for (let step = 0; step < 6; step++) pen.fillRect(step, 5 - step, 1, 1);
  return context.createPattern(tile, "repeat");
})();

// Returns the categories that were painted.
function paintCells(fill, numbers) {
  const painted = new Set(), radius = Math.max(1.6, Math.min(5, 130 / Math.sqrt(cells.length)));
  for (const cell of cells) {
    const kind = category(fill, cell.index), value = numbers && up ? numbers.data[cell.index] : NaN;
    if (!kind) continue;
    if (Number.isNaN(value)) painted.add(kind);
    const colour = Number.isNaN(value) ? kind[1] : shade(numbers, level(numbers, value));
    const pending = Number.isNaN(value) && kind[0] === "pending";
    if (dots) {
      disc(cell.x, cell.y, radius, colour, pending ? "#666" : "#0002");
      continue;
    }
    const [left, right] = xEdges.slice(cell.column, cell.column + 2).map(snap);
    const [bottom, top] = yEdges.slice(cell.row, cell.row + 2).map(snap);
    context.fillStyle = pending ? hatching : colour;
    context.fillRect(left, top, right - left, bottom - top);
  }
  return painted;
}

const curveY = (layer, value) => box.bottom - (box.bottom - box.top) * (0.04 + 0.92 * level(layer, value));

function paintCurve(layer) {
  const points = cells.map((cell) => [cell.x, curveY(layer, layer.data[cell.index])]);
  stroke("#111", 1.8, points.slice(1).map((point, index) => [...points[index], ...point]));
  for (const point of points) disc(...point, points.length > 60 ? 0.8 : 2.5, "#111", "#111");
}

// Marching squares on the condition's margin, which changes sign at its boundary.
function edgeOf(margin) {
  const segments = [];
  cells.forEach((cell, at) => {
    if (cell.row + 1 === rows || cell.column + 1 === xCentres.length) return;
    const corners = [cell, cells[at + rows], cells[at + rows + 1], cells[at + 1]];
    const crossings = corners.flatMap((from, side) => {
      const to = corners[(side + 1) % 4], [a, b] = [margin[from.index], margin[to.index]], part = a / (a - b);
      return a * b < 0 ? [from.x + part * (to.x - from.x), from.y + part * (to.y - from.y)] : [];
    });
    for (let start = 0; start + 4 <= crossings.length; start += 4) segments.push(crossings.slice(start, start + 4));
  });
  return segments;
}

// One of the cells in each square of a coarse lattice, so that marks do not hide the map.
function thinned(some, gap) {
  return [...new Map(some.map((cell) => [`${Math.floor(cell.x / gap)} ${Math.floor(cell.y / gap)}`, cell])).values()];
}

// Returns whether the condition is contradicted in this panel.
function paintClaim(claim, order) {
  const ink = INKS[order % INKS.length], margin = layers[claim.margin].data;
  const holding = cells.filter((cell) => margin[cell.index] > 0);
  if (dots) {
    for (const cell of thinned(holding, 8)) disc(cell.x, cell.y, 1.2 + 2 * Math.min(order, 3), order ? "#0000" : ink, ink);
  } else if (up) {
    stroke(ink, 2, edgeOf(margin));
  } else {
    const y = box.top - 8 * (order + 1);
    stroke(ink, 3, holding.map((cell) => [xEdges[cell.column], y, xEdges[cell.column + 1], y]));
  }
  const wrong = thinned(cells.filter((cell) => layers[claim.contradicted].data[cell.index] > 0), 14);
  stroke("#111", 1.1, wrong.flatMap(({ x, y }) => [[x - 3, y - 3, x + 3, y + 3], [x - 3, y + 3, x + 3, y - 3]]));
  return wrong.length > 0;
}

function paintAxes(view, numbers) {
  const heights = up
    ? up.ticks.map(([position, value]) => [toY(position), value])
    : (numbers?.ticks ?? []).map((value) => [curveY(numbers, value), value]);
  const widths = across.ticks.map(([position, value]) => [toX(position), value]);
  stroke("#111", 1, [
    ...widths.map(([x]) => [x, box.bottom, x, box.bottom + 5]),
    ...heights.map(([y]) => [box.left, y, box.left - 5, y]),
  ]);
  context.strokeRect(box.left, box.top, box.right - box.left, box.bottom - box.top);
  Object.assign(context, { font: FONT, fillStyle: "#111", textAlign: "center", textBaseline: "middle" });
  for (const [x, value] of widths) context.fillText(number(value), x, box.bottom + 16);
  context.textAlign = "right";
  for (const [y, value] of heights) context.fillText(number(value), box.left - 8, y, box.left - 28);
  Object.assign(context, { font: `italic 17px ${FONT.slice(5)}`, textAlign: "center" });
  context.fillText(across.name, (box.left + box.right) / 2, HEIGHT - 12);
  context.save();
  context.rotate(-Math.PI / 2);
  context.fillText(up ? up.name : numbers ? view.title : "", -(box.top + box.bottom) / 2, 11);
  context.restore();
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function colourBar(layer) {
  const bar = element("canvas", { width: 110 * density, height: 190 * density, style: "width: 110px" });
  const pen = bar.getContext("2d");
  pen.scale(density, density);
  for (let step = 0; step <= 170; step++) {
    pen.fillStyle = shade(layer, step / 170);
    pen.fillRect(0, 179.5 - step, 22, 1);
  }
  Object.assign(pen, { font: FONT, fillStyle: "#111", textBaseline: "middle" });
  for (const value of layer.ticks) pen.fillText(`– ${number(value)}`, 22, 180 - 170 * level(layer, value));
  return bar;
}

function claimSwitch(claim, order) {
  const onchange = (event) => {
    chosen.claims[order] = event.target.checked;
    draw();
  };
  const line = element("span", { className: "stroke", style: `color: ${INKS[order % INKS.length]}` });
  return element("label", {}, line, element("input", { type: "checkbox", checked: chosen.claims[order], onchange }), claim.name);
}

function draw() {
  const view = atlas.views[chosen.view], fill = layers[view.fill];
  const numbers = layers[view.numbers]?.limits ? layers[view.numbers] : null;
  cells = currentCells();
  context.clearRect(0, 0, WIDTH, HEIGHT);
  const painted = paintCells(fill, numbers);
  if (numbers && !up) paintCurve(numbers);
  const contradicted = atlas.claims.filter((claim, order) => chosen.claims[order] && paintClaim(claim, order));
  paintAxes(view, numbers);
  const swatches = fill.categories.filter((kind) => painted.has(kind)).map(([label, colour]) => {
    const className = label === "pending" ? "swatch pending" : "swatch";
    return element("div", {}, element("span", { className, style: `background-color: ${colour}` }), label);
  });
  legend.replaceChildren(
    ...(numbers && up ? [colourBar(numbers)] : []),
    ...swatches,
    ...atlas.claims.map(claimSwitch),
    ...contradicted.map((claim) => element("div", {}, `× contradicts ${claim.name}`)),
  );
}

// Hovering

function cellAt(x, y) {
  if (x < box.left || x >= box.right || y <= box.top || y > box.bottom) return null;
  if (!dots) return cells[(xEdges.findIndex((edge) => edge > x) - 1) * rows + yEdges.findIndex((edge) => edge < y) - 1];
  const distance = (cell) => Math.hypot(cell.x - x, cell.y - y);
  return cells.reduce((best, cell) => (distance(cell) < (best ? distance(best) : 12) ? cell : best), null);
}

function describe(cell) {
  const place = dots
    ? [`${dots.dim} = ${cell.index % dots.samples}`, ...[...dots.values].map(([name, all]) => `${name} = ${number(all[cell.index])}`)]
    : [...atlas.plane, ...atlas.facets].map((axis, order) => {
        const index = [...[cell.column, cell.row].slice(0, atlas.plane.length), ...chosen.facets][order];
        return `${axis.name} = ${span(axis, index)}`;
      });
  const lines = [place.slice(0, 8).join(", ")];
  for (const view of atlas.views) {
    const value = view.numbers === null ? category(layers[view.fill], cell.index)?.[0] : layers[view.numbers].data[cell.index];
    if (typeof value === "string") lines.push(`${view.title}: ${value}`);
    else if (Number.isFinite(value)) lines.push(`${view.title}: ${number(value, 4)}`);
  }
  for (const claim of atlas.claims) {
    const margin = layers[claim.margin].data[cell.index], wrong = layers[claim.contradicted].data[cell.index] > 0;
    if (!Number.isNaN(margin)) lines.push(`${claim.name}: ${wrong ? "contradicted" : margin > 0 ? "holds" : "does not hold"}`);
  }
  return lines.length > 1 ? lines.join("\n") : `${lines[0]}\nno sample fell here`;
}

function hover(event) {
  const frame = canvas.getBoundingClientRect(), zoom = WIDTH / frame.width;
  const [x, y] = [event.clientX - frame.left, event.clientY - frame.top];
  const cell = cellAt(x * zoom, y * zoom);
  tip.hidden = !cell;
  if (!cell) return;
  tip.textContent = describe(cell);
  const fits = x + 16 + tip.offsetWidth < tip.parentElement.clientWidth;
  tip.style.left = `${fits ? x + 16 : Math.max(0, x - 16 - tip.offsetWidth)}px`;
  tip.style.top = `${canvas.offsetTop + y + 14}px`;
}

// Controls

function selector(label, options, choose) {
  const onchange = (event) => {
    choose(event.target.selectedIndex);
    draw();
  };
  const list = element("select", { onchange }, ...options.map((text) => element("option", {}, text)));
  list.setAttribute("aria-label", label);
  return element("label", {}, label, list);
}

function about() {
  const pooled = (dots ? atlas.facets : [...atlas.plane, ...atlas.facets]).some((axis) => axis.low.some((low, index) => low !== axis.high[index]));
  return [
    `Point at a ${dots ? "dot" : "cell"} for its values.`,
    atlas.hidden.length ? `${dots ? "The dots differ also in" : "Each cell shows the worst case over"} ${atlas.hidden.join(", ")}.` : "",
    pooled && !dots ? `A cell that spans a range shows the worst of the ${atlas.noun} in it.` : "",
    atlas.claims.length ? (dots ? "Marks show where conditions hold." : up ? "Lines are the boundaries of conditions." : "Lines above the map show where conditions hold.") : "",
  ].join(" ");
}

document.getElementById("controls").append(
  selector("Show", atlas.views.map((view) => view.title), (index) => (chosen.view = index)),
  ...atlas.facets.map((axis, order) =>
    selector(axis.name, axis.low.map((_, index) => span(axis, index)), (index) => (chosen.facets[order] = index)),
  ),
);
document.getElementById("about").textContent = about();
canvas.addEventListener("pointermove", hover);
canvas.addEventListener("pointerdown", hover);
canvas.addEventListener("pointerleave", (event) => (tip.hidden = event.pointerType === "mouse"));
draw();
