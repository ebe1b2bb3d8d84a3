// The wire above its spectrogram. Both scroll to the left by one column for each step.

import { $, FONT, SIGNS, bytes, shortened, surface, theme } from "./paint.js";

const TRACE = 58, GAP = 4, AXIS = 16, LABEL = 10, LETTERS = 7;

export class Scope {
  #bank;
  #layout;
  #image;
  #columns = []; // each has its time, the trace's two extremes, and its rows
  #rows = [];
  #sheet = surface($("traces"));

  constructor() {
    theme.listeners.push(() => this.#layout && this.#paint(this.#columns));
  }

  show(bank) {
    this.#bank = bank;
  }

  score(rows) {
    this.#rows = rows;
  }

  restart(layout) {
    this.#layout = layout;
    this.#columns = [];
    this.#image = new OffscreenCanvas(layout.columns, layout.rows);
  }

  add(packed) {
    const columns = packed.map(([time, text]) => ({ time, values: bytes(text) }));
    this.#columns = [...this.#columns, ...columns].slice(-this.#layout.columns);
    this.#paint(columns);
  }

  draw() {
    const { pen, width, height } = this.#sheet, columns = this.#columns;
    Object.assign(pen, { font: FONT, textBaseline: "middle" });
    const isWide = width > 500, { lines } = this.#bank;
    const widest = text => Math.max(...lines.map(line => pen.measureText(text(line)).width));
    const names = widest(line => shortened(line.name, LETTERS)) + 8, pitches = isWide && widest(line => line.pitch) + 6;
    const right = width - names - pitches, top = TRACE + GAP, bottom = height - AXIS;
    const count = isWide ? this.#layout.columns : this.#layout.columns / 2, step = right / count;
    const shown = columns.slice(-count), x = column => right - (shown.length - column) * step;
    if (right < 1) return;
    pen.clearRect(0, 0, width, height);
    pen.drawImage(this.#image, this.#image.width - count, 0, count, this.#image.height, 0, top, right, bottom - top);
    pen.fillStyle = theme.accent;
    shown.forEach(({ values: [low, high] }, column) => {
      pen.fillRect(x(column), TRACE * (1 - high / 255), step, Math.max(TRACE * (high - low) / 255, 1));
    });
    this.#drawTones(right, top, bottom, isWide && names);
    if (shown.length < 2) return;
    const at = time => x(shown.findIndex(column => column.time >= time));
    this.#drawTimes(shown, at, right / (step * shown.length), bottom);
    pen.textAlign = "right";
    for (const { onset, verdict } of this.#rows) {
      if (onset < shown[0].time || onset > shown.at(-1).time) continue;
      pen.fillStyle = theme[verdict] ?? theme.soft;
      pen.fillRect(at(onset) - 1, 0, 1, TRACE);
      pen.fillText(SIGNS[verdict], at(onset) - 4, 7);
    }
  }

  /** Each pitch is written `indent` to the right of the picture, if there is room for any. */
  #drawTones(right, top, bottom, indent) {
    const { pen } = this.#sheet, [low, high] = this.#layout.band, { lines } = this.#bank;
    let free = bottom + LABEL;
    pen.textAlign = "left";
    for (const { name, tone, pitch } of lines.toSorted((a, b) => a.tone - b.tone)) {
      const y = bottom - (bottom - top) * (tone - low) / (high - low);
      if (y < top) break;
      Object.assign(pen, { fillStyle: theme.ink, globalAlpha: Math.min(1.2 / lines.length, 0.15) }).fillRect(0, y, right, 1);
      pen.globalAlpha = 1;
      pen.fillRect(right, y, 4, 1);
      if (y > free - LABEL) continue;
      pen.fillText(shortened(name, LETTERS), right + 7, (free = y));
      pen.fillStyle = theme.soft;
      if (indent) pen.fillText(pitch, right + indent + 5, y);
    }
  }

  /** `stretch` is how many times the columns so far would fit across. */
  #drawTimes(shown, at, stretch, bottom) {
    const { pen, width } = this.#sheet, speed = this.#bank.speed ?? 1;
    const [first, last] = [shown[0].time / speed, shown.at(-1).time / speed];
    const least = (last - first) * stretch * 110 / width, decade = 10 ** Math.floor(Math.log10(least));
    const apart = decade * ([1, 2, 5].find(factor => factor * decade >= least) ?? 10);
    Object.assign(pen, { fillStyle: theme.soft, textAlign: "center" });
    for (let tick = Math.ceil(first / apart); tick * apart < last; tick++) {
      const x = at(tick * apart * speed), time = Number((tick * apart).toPrecision(12));
      pen.fillRect(x, bottom, 1, 3);
      if (x > 20) pen.fillText(this.#bank.speed ? `${time} s` : `τ = ${time}`, x, bottom + 10);
    }
  }

  /** Shift the spectrogram, and put these columns at its right. */
  #paint(columns) {
    if (!columns.length) return;
    const { width, height } = this.#image, pen = this.#image.getContext("2d");
    const pixels = pen.createImageData(columns.length, height);
    columns.forEach(({ values }, column) => {
      for (let row = 0; row < height; row++) {
        pixels.data.set([...theme.ramp[values[height + 1 - row]], 255], 4 * (row * columns.length + column));
      }
    });
    pen.drawImage(this.#image, -columns.length, 0);
    pen.putImageData(pixels, width - columns.length, 0);
  }
}
