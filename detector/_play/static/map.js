// A field from above: its lines, each strike, and the circle in which the analyzer puts it.

import { $, FONT, SIGNS, caption, clamp, drawNode, figure, onPress, shortened, surface, theme } from "./paint.js";

const ARROWS = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowDown: [1, -1], ArrowUp: [1, 1] };
const MARGIN = 30, STEPS = 20, SHOWN = 5;

export class FieldMap {
  #bank;
  #rows = [];
  #cursor = [0.5, 0.5]; // as shares of the area
  #sheet = surface($("map"));

  /** `strike` takes a position with as many coordinates as the map shows. */
  constructor(strike) {
    const strikeAtCursor = () => {
      const [low, high] = this.#bank.field.area;
      strike(low.slice(0, 2).map((from, axis) => {
        const size = high[axis] - from, decimals = clamp(2 - Math.floor(Math.log10(size || 1)), 0, 100);
        return clamp(Number((from + size * this.#cursor[axis]).toFixed(decimals)), from, high[axis]);
      }));
    };
    onPress($("map"), ({ offsetX, offsetY }) => {
      const [from, to] = this.#bank.field.area.map(this.#projection().toPixel);
      this.#cursor = [offsetX, offsetY].map((at, axis) => clamp((at - from[axis]) / (to[axis] - from[axis] || 1), 0, 1));
      strikeAtCursor();
    });
    $("map").addEventListener("keydown", event => {
      const [axis, way] = ARROWS[event.key] ?? [];
      if (way) this.#cursor[axis] = clamp(this.#cursor[axis] + way / STEPS, 0, 1);
      else if (event.key !== "Enter" && event.key !== " ") return;
      else if (!event.repeat) strikeAtCursor();
      event.preventDefault();
    });
  }

  show(bank) {
    this.#bank = bank;
    $("field").hidden = !bank.field;
    $("field").classList.toggle("strip", bank.field?.area[0].length === 1);
  }

  score(rows) {
    this.#rows = rows.filter(row => (row.strike ?? row.alert).position);
  }

  draw(nodes, time) {
    if (!this.#bank.field) return;
    const { pen, width, height } = this.#sheet, { toPixel, scale } = this.#projection();
    const [[left, bottom], [right, top]] = this.#bank.field.area.map(toPixel), pad = top === bottom ? 12 : 0;
    pen.clearRect(0, 0, width, height);
    Object.assign(pen, { fillStyle: theme.page, strokeStyle: theme.rule, lineWidth: 1, font: FONT, textAlign: "center" });
    pen.fillRect(left, top - pad, right - left, bottom - top + 2 * pad);
    pen.strokeRect(left, top - pad, right - left, bottom - top + 2 * pad);
    pen.fillStyle = theme.soft;
    pen.fillText(`← ${figure((right - left) / scale)}${this.#bank.metres ? " m" : ""} →`, (left + right) / 2, bottom + pad + 24);
    let first = 0;
    for (const line of this.#bank.lines) {
      const [x, y] = toPixel(line.position), own = nodes.subarray(3 * first, 3 * (first += line.nodes));
      const excess = Math.max(...own.filter((_, at) => at % 3 === 1));
      drawNode(pen, [90, excess, 0], 0, x, y, 16);
      pen.fillStyle = theme.ink;
      this.#write(shortened(line.name, 12), x, y - 13 - pad / 3);
    }
    const shown = this.#rows.filter(row => row.onset <= time).slice(-SHOWN);
    const latest = shown.findLast(row => row.verdict !== "waiting") ?? shown.at(-1);
    shown.forEach((row, place) => {
      pen.globalAlpha = 1 - (shown.length - 1 - place) / SHOWN * 0.6;
      this.#drawRow(row, time, toPixel, scale, row === latest);
    });
    pen.globalAlpha = 1;
    if ($("map").matches(":focus-visible")) {
      const [x, y] = [left + (right - left) * this.#cursor[0], bottom + (top - bottom) * this.#cursor[1]];
      Object.assign(pen, { strokeStyle: theme.accent, lineWidth: 2 }).stroke(new Path2D(`M${x - 9} ${y}h18m-9-9v18`));
    }
  }

  #drawRow({ strike, alert, verdict, onset }, time, toPixel, scale, isLatest) {
    const { pen, width } = this.#sheet, colour = theme[verdict] ?? theme.soft;
    const circle = (position, radius) => {
      pen.beginPath();
      pen.arc(...toPixel(position), radius, 0, 2 * Math.PI);
    };
    const front = scale * this.#bank.field.velocity * (time - onset);
    if (strike && front < width) {
      circle(strike.position, front);
      Object.assign(pen, { strokeStyle: theme.accent, lineWidth: 2 * (1 - front / width) }).stroke();
    }
    Object.assign(pen, { strokeStyle: colour, fillStyle: `${colour}22`, lineWidth: 1.5 });
    if (alert?.position) {
      circle(alert.position, Math.max(scale * alert.radius, 2));
      if (isLatest) pen.fill();
      pen.stroke();
    }
    const [x, y] = toPixel((strike ?? alert).position);
    pen.fillStyle = colour;
    const radius = alert?.position ? ` ± ${Number(alert.radius.toPrecision(2))}${this.#bank.metres ? " m" : ""}` : "";
    if (isLatest) this.#write(caption(verdict) + radius, x, y + 22);
    else this.#write(SIGNS[verdict], x + 12, y + 4);
    if (!strike) return;
    if (alert?.position) pen.stroke(new Path2D(`M${x} ${y}L${toPixel(alert.position)}`));
    Object.assign(pen, { strokeStyle: theme.ink, lineWidth: 1 }).stroke(new Path2D(`M${x - 4} ${y - 4}l8 8m0-8l-8 8`));
  }

  /** Centred on x, as far as the edges allow. */
  #write(text, x, y) {
    const { pen, width } = this.#sheet, half = pen.measureText(text).width / 2;
    pen.fillText(text, clamp(x, half, width - half), y);
  }

  /** Fits the area and all lines, at one scale for both axes. */
  #projection() {
    const { width, height } = this.#sheet, points = [...this.#bank.field.area, ...this.#bank.lines.map(line => line.position)];
    const [xs, ys] = [0, 1].map(axis => points.map(point => point[axis] ?? 0)).map(all => [Math.min(...all), Math.max(...all)]);
    const fit = (pixels, [low, high]) => (high > low ? Math.max(pixels - 2 * MARGIN, 1) / (high - low) : Infinity);
    const scale = Math.min(fit(width, xs), fit(height, ys), Number.MAX_SAFE_INTEGER);
    const toPixel = ([x, y = 0]) => [width / 2 + scale * (x - (xs[0] + xs[1]) / 2), height / 2 - scale * (y - (ys[0] + ys[1]) / 2)];
    return { toPixel, scale };
  }
}
