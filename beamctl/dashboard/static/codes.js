// The elements' codes: bars along a line, or cells laid out as a panel is.

import { colourBar, colours, label, line, raster, scale, shade, surface } from "./canvas.js";
import { byId, write } from "./dom.js";
import { stepsOf } from "./forms.js";

const MARGIN = { left: 30, right: 44, top: 22, bottom: 18 };
/** In pixels: the height that a map of a few rows has, the most that any has, and a cell that is easy to point at. */
const [SHORT_MAP, TALL_MAP, CLEAR_CELL] = [90, 450, 10];

/** For each canvas, a function from a pixel to the index of its cell or bar, or null. */
const indexAt = new Map();
let shown = {};
/** The index of the cell or bar that is being read, or null. */
let chosen = null;

const gridOf = (array) => (array?.grid?.[1] > 1 ? array.grid : null);
const countOf = ({ array, state }) => (!state?.phase_codes ? 0 : gridOf(array) ? array.count : state.phase_codes.length);

export function drawCodes(array, state) {
  shown = { array, state };
  const codes = state?.phase_codes ? state : {};
  const absence = array && !array.hardware ? "none: there is no hardware" : "unknown";
  write(byId("codes-caption"), codes.phase_codes ? `sequence ${state.sequence}${state.muted ? ", muted" : ""}` : absence);
  drawBoth();
  if (byId("code-list").open) {
    const [phase, attenuator] = [codes.phase_codes, codes.attenuator_codes].map((it) => it?.join(" ") ?? absence);
    write(byId("code-numbers"), `Phase: ${phase}\nAttenuator: ${attenuator}`);
  }
}

export function wireCodes() {
  const choose = (index) => {
    if (index === chosen) return;
    chosen = index;
    drawBoth();
  };
  const codes = byId("codes");
  for (const type of ["mousemove", "click"]) {
    codes.addEventListener(type, (event) => choose(indexAt.get(event.target)?.(event.offsetX, event.offsetY) ?? null));
  }
  for (const type of ["mouseleave", "blur"]) codes.addEventListener(type, () => choose(null));
  codes.addEventListener("keydown", (event) => {
    const [right, up] = stepsOf(event, 8) ?? [];
    const [columns, rows] = gridOf(shown.array) ?? [countOf(shown), 1];
    if (!countOf(shown) || (!right && !(up && rows > 1))) return;
    event.preventDefault();
    const within = (index, count) => Math.max(0, Math.min(count - 1, index));
    const [x, y] = [within((chosen % columns) + right, columns), within(Math.floor(chosen / columns) + up, rows)];
    choose(chosen === null ? 0 : y * columns + x);
  });
}

function drawBoth() {
  const { array, state } = shown;
  const grid = gridOf(array);
  if (chosen >= countOf(shown)) chosen = null;
  if (array) byId("codes").classList.toggle("cells", Boolean(grid));
  const side = grid && cellSide(grid, byId("phase-codes").clientWidth);
  const height = grid ? Math.max(side * grid[1], 30) + MARGIN.top + MARGIN.bottom : 130;
  if (array) byId("codes").style.setProperty("--height", `${height}px`);
  draw(byId("phase-codes"), "Phase", state?.phase_codes, array?.hardware?.phase_bits, side);
  draw(byId("attenuator-codes"), "Attenuator", state?.attenuator_codes, array?.hardware?.attenuator_bits, side);
  write(byId("code-readout"), chosen === null ? "" : describe(chosen));
}

/** Whole pixels of the screen where there is room, or some cells would be drawn wider than others. */
function cellSide([columns, rows], width) {
  const tall = Math.max(SHORT_MAP, Math.min(rows * CLEAR_CELL, TALL_MAP));
  const side = Math.max(Math.min((width - MARGIN.left - MARGIN.right) / columns, tall / rows), 0.1);
  return Math.floor(side * devicePixelRatio) / devicePixelRatio || side;
}

function describe(index) {
  const { array, state } = shown;
  const columns = gridOf(array)?.[0];
  const channel = columns ? (array.subarrays?.[index] ?? index) : index;
  const place = columns ? ` (x ${index % columns}, y ${Math.floor(index / columns)})` : "";
  const name = array.subarrays && !columns ? `Channel ${index}` : `Element ${index}${place}`;
  const fed = array.subarrays && columns ? `, channel ${channel}` : "";
  const attenuator = array.hardware.attenuator_bits ? `, attenuator ${state.attenuator_codes[channel]}` : "";
  return `${name}${fed}: phase ${state.phase_codes[channel]}${attenuator}`;
}

function draw(canvas, name, codes, bits, side) {
  const { pen, width, height } = surface(canvas);
  label(pen, `${name}${bits ? `, ${bits} bits` : bits === 0 ? ": none" : ""}`, MARGIN.left, 8, "left");
  indexAt.delete(canvas);
  if (!codes || !bits) return;
  const { array: { grid, subarrays }, state: { muted } } = shown;
  pen.globalAlpha = muted ? 0.35 : 1;
  const box = { left: MARGIN.left, right: width - 8, top: MARGIN.top, bottom: height - MARGIN.bottom };
  const most = 2 ** bits - 1;
  const locate = side
    ? drawCells(pen, box, subarrays?.map((channel) => codes[channel]) ?? codes, most, grid, side)
    : drawBars(pen, box, codes, most, muted ? colours.quiet : colours.live, subarrays ? "channel" : "element");
  indexAt.set(canvas, locate);
}

function drawBars(pen, box, codes, most, colour, noun) {
  const x = scale([0, codes.length], [box.left, box.right]);
  const y = scale([0, most], [box.bottom, box.top]);
  for (const code of [0, most]) {
    line(pen, [[box.left, y(code)], [box.right, y(code)]], colours.rule);
    label(pen, code, box.left - 4, y(code), "right");
  }
  label(pen, `${noun} 0`, box.left, box.bottom + 11, "left");
  label(pen, codes.length - 1, box.right, box.bottom + 11, "right");
  pen.fillStyle = colour;
  const pitch = x(1) - x(0);
  codes.forEach((code, element) => {
    // Bars too thin to tell apart would fill the plot, so then only their tops are drawn.
    if (pitch < 2) pen.fillRect(x(element), y(code) - 0.5, 1, 1);
    else pen.fillRect(x(element + 0.15), y(code) - 1, 0.7 * pitch, box.bottom - y(code) + 1);
  });
  if (chosen !== null) line(pen, [[x(chosen + 0.5), box.top], [x(chosen + 0.5), box.bottom]], colours.ink);
  return (across) => (across >= box.left && across < box.right ? Math.floor(x.back(across)) : null);
}

function drawCells(pen, box, codes, most, [columns, rows], side) {
  const x = scale([0, columns], [box.left, box.left + side * columns]);
  const y = scale([0, rows], [box.top + side * rows, box.top]);
  pen.imageSmoothingEnabled = false;
  pen.drawImage(raster(columns, rows, (cell) => shade(codes[cell] / most)), x(0), y(rows), side * columns, side * rows);
  const every = 2 ** Math.max(Math.ceil(Math.log2(28 / side)), 0);
  for (let column = 0; column < columns; column += every) label(pen, column, x(column + 0.5), y(0) + 10);
  for (let row = 0; row < rows; row += every) label(pen, row, x(0) - 4, y(row + 0.5), "right");
  const left = x(columns) + 8;
  colourBar(pen, left, box.top, box.bottom - box.top);
  label(pen, most, left + 14, box.top + 5, "left");
  label(pen, "0", left + 14, box.bottom - 5, "left");
  if (chosen !== null) {
    for (const [colour, gap] of [["#fff", 1], ["#000", 2.5]]) {
      Object.assign(pen, { strokeStyle: colour, lineWidth: 1.5 });
      pen.strokeRect(x(chosen % columns) - gap, y(Math.floor(chosen / columns) + 1) - gap, side + 2 * gap, side + 2 * gap);
    }
  }
  return (across, down) => {
    const [column, row] = [Math.floor(x.back(across)), Math.floor(y.back(down))];
    return column >= 0 && column < columns && row >= 0 && row < rows ? row * columns + column : null;
  };
}
