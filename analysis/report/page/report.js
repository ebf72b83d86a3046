"use strict";
const element = (id) => document.getElementById(id);
const data = JSON.parse(element("cells").textContent);
const decode = (text) => new Uint16Array(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
const cells = decode(data.cells);
const shares = data.shares && decode(data.shares);
const [across, up = { title: "", labels: [""], edges: [0, 1], ticks: [] }, ...further] = data.axes;
const canvas = element("map");
const WHOLE = 10000;
const WHITE = "#FFFFFF";

// Whether a regime's mark covers a point, in CSS pixels. They are the hatches of `ecobasin plot`.
const rising = (x, y) => (x + y) % 8 < 1;
const falling = (x, y) => (x + 8 - (y % 8)) % 8 < 1;
const MARKS = {
  cycle: rising,
  chaos: (x, y) => rising(x, y) || falling(x, y),
  neutral: (x, y) => y % 6 < 1,
  heteroclinic: (x, y) => x % 6 < 1,
};
// Dots are further apart over a hatch, which they would otherwise blur.
const dotted = (x, y, apart) => (x + 13) % apart < 2.5 && (y + 9) % apart < 2.5;

// The colour, and an ink that shows on it.
function shades(colour) {
  const [red, green, blue] = [1, 3, 5].map((k) => parseInt(colour.slice(k, k + 2), 16));
  const isDark = 0.299 * red + 0.587 * green + 0.114 * blue < 110;
  return { plain: [red, green, blue, 255], ink: isDark ? [255, 255, 255, 255] : [20, 20, 20, 255] };
}
const looks = data.kinds.map((kind) => ({ ...shades(kind.colour), mark: MARKS[kind.regime] }));

// `lookAt` gives the look of a pixel of the screen, and whether it is dotted.
function paint(target, lookAt) {
  const ratio = window.devicePixelRatio || 1;
  const pen = target.getContext("2d");
  const image = pen.createImageData(target.width, target.height);
  for (let y = 0; y < image.height; y++) {
    for (let x = 0; x < image.width; x++) {
      const [look, hasDots] = lookAt(x, y);
      const isInked = look.mark?.(x / ratio, y / ratio) || (hasDots && dotted(x / ratio, y / ratio, look.mark ? 16 : 8));
      image.data.set(isInked ? look.ink : look.plain, 4 * (y * image.width + x));
    }
  }
  pen.putImageData(image, 0, 0);
}

function fitToScreen(target) {
  const ratio = window.devicePixelRatio || 1;
  target.width = Math.max(1, Math.round(target.clientWidth * ratio));
  target.height = Math.max(1, Math.round(target.clientHeight * ratio));
}

const selectors = further.map((axis) => {
  const label = document.createElement("label");
  const select = document.createElement("select");
  axis.labels.forEach((text, k) => select.add(new Option(text, k)));
  select.addEventListener("change", drawMap);
  label.append(`${axis.title} `, select);
  element("selectors").append(label);
  return select;
});

function cellIndex(column, row) {
  return further.reduce((index, axis, k) => index * axis.labels.length + selectors[k].selectedIndex, column * up.labels.length + row);
}

// The place along an axis of the cell that lies at this share of its length.
const placeAt = (axis, share) => axis.edges.slice(1, -1).filter((edge) => edge <= share).length;
const isMixed = (index) => Boolean(shares) && shares[index] > 0 && shares[index] < WHOLE;

function drawMap() {
  fitToScreen(canvas);
  const columns = Array.from({ length: canvas.width }, (_, x) => placeAt(across, (x + 0.5) / canvas.width));
  const rows = Array.from({ length: canvas.height }, (_, y) => placeAt(up, 1 - (y + 0.5) / canvas.height));
  const first = cellIndex(0, 0);
  const stride = cells.length / (across.labels.length * up.labels.length);
  paint(canvas, (x, y) => {
    const index = first + stride * (columns[x] * up.labels.length + rows[y]);
    return [looks[cells[index]], isMixed(index)];
  });
}

function addTicks(axis, holder, side) {
  for (const [share, text] of axis.ticks) {
    const tick = Object.assign(document.createElement("span"), { className: "tick", textContent: text, title: text });
    tick.style[side] = `${100 * share}%`;
    holder.append(tick);
  }
}

// Where labels would touch, only every second or third is shown.
function thinTicks(holder) {
  const ticks = [...holder.children];
  const boxes = ticks.map((tick) => tick.getBoundingClientRect());
  const touch = (a, b) => a.left < b.right + 8 && b.left < a.right + 8 && a.top < b.bottom && b.top < a.bottom;
  let every = 1;
  while (boxes.some((box, k) => k % every === 0 && k >= every && touch(box, boxes[k - every]))) every++;
  ticks.forEach((tick, k) => (tick.style.visibility = k % every ? "hidden" : "visible"));
}

function addToLegend(text, look, hasDots = false) {
  const item = document.createElement("li");
  const swatch = document.createElement("canvas");
  item.append(swatch, text);
  element("legend").append(item);
  fitToScreen(swatch);
  paint(swatch, () => [look, hasDots]);
}

function showReading(event) {
  const box = canvas.getBoundingClientRect();
  const place = [placeAt(across, (event.clientX - box.left) / box.width), placeAt(up, (box.bottom - event.clientY) / box.height)];
  const index = cellIndex(...place);
  const kind = data.kinds[cells[index]];
  const where = data.axes.slice(0, 2).map((axis, k) => `${axis.name} = ${axis.labels[place[k]]}`);
  const share = shares?.[index] ? `, in ${shares[index] / 100}% of the runs here` : "";
  element("readout").textContent = `${where.join(", ")} → ${kind.legend}${kind.regime && ` (${kind.regime})`}${share}`;
}

for (const kind of new Map(data.kinds.map((kind) => [kind.legend, kind])).values()) {
  addToLegend(kind.legend, shades(kind.colour));
}
const regimes = data.regimes.filter(([regime]) => data.kinds.some((kind) => kind.regime === regime));
for (const [regime, meaning] of regimes.some(([regime]) => MARKS[regime]) ? regimes : []) {
  addToLegend(`${regime}: ${meaning}${MARKS[regime] ? "" : " (no mark)"}`, { ...shades(WHITE), mark: MARKS[regime] });
}
if (cells.some((_, index) => isMixed(index))) {
  addToLegend("the runs here end in several ways; the commonest is shown", shades(WHITE), true);
}

element("chart").classList.toggle("strip", !up.name);
element("x-title").textContent = across.title;
element("y-title").textContent = up.title;
addTicks(across, element("x-ticks"), "left");
addTicks(up, element("y-ticks"), "bottom");
element("y-ticks").style.width = `${Math.max(0, ...[...element("y-ticks").children].map((tick) => tick.offsetWidth))}px`;
canvas.addEventListener("pointermove", showReading);
canvas.addEventListener("pointerdown", showReading);
new ResizeObserver(() => {
  drawMap();
  thinTicks(element("x-ticks"));
  thinTicks(element("y-ticks"));
}).observe(canvas);
