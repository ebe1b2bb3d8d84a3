// A slider, with a box beside its label in which any value can be typed.

import { $, figure } from "./paint.js";

const rounded = value => Number(value.toPrecision(2));

export const linear = (min, max, step) => ({ min, max, step, toValue: place => place, toPlace: value => value });

/** Ten steps a decade. `below` is the value one step under the lowest, and `above` that over the highest. */
export function logarithmic(lowest, highest, { below, above, steps = 10 } = {}) {
  const toPlace = value => (value === above ? Infinity : steps * Math.log10(value));
  const [first, last] = [Math.floor(toPlace(lowest)), Math.ceil(toPlace(highest))];
  const toValue = place => {
    if (place < first) return below;
    return place > last ? above : Math.min(Math.max(rounded(10 ** (place / steps)), lowest), highest);
  };
  return { min: first - (below !== undefined), max: last + (above !== undefined), step: 1, toValue, toPlace };
}

export class Knob {
  value;
  #scale;
  #wanted;
  #isBusy = false;

  /** `turn` takes a value. Without it, the knob is the page's own, and just keeps a number. */
  constructor(id, turn) {
    $(id).className = "knob";
    $(id).append($("knob").content.cloneNode(true));
    [this.label, this.box, this.slider] = $(id).children;
    this.label.htmlFor = this.slider.id = `${id}-slider`;
    this.turn = turn;
    this.slider.addEventListener("input", () => this.#ask(this.#scale.toValue(this.slider.valueAsNumber)));
    this.box.addEventListener("input", () => { this.isTyping = true; });
    this.box.addEventListener("change", () => {
      const text = this.box.value.trim(), number = Number(text || NaN);
      this.isTyping = false;
      this.#ask(Number.isFinite(number) ? number : text);
    });
  }

  set(label, scale, value) {
    this.label.textContent = label;
    this.box.ariaLabel = `${label}, as a number`;
    Object.assign(this.slider, { min: scale.min, max: scale.max, step: scale.step });
    [this.#scale, this.value] = [scale, value];
    if (!this.#isBusy) this.#display(value);
  }

  #display(value) {
    if (!this.isTyping) this.box.value = figure(value);
    this.slider.ariaValueText = figure(value);
    const place = this.#scale.toPlace(value);
    if (!Number.isNaN(place)) this.slider.value = Math.min(Math.max(place, this.#scale.min), this.#scale.max);
  }

  /** One request at a time, and then only the latest, so that dragging builds no queue. */
  async #ask(value) {
    if (!this.turn) return this.#display((this.value = value));
    this.box.value = figure((this.#wanted = value));
    if (this.#isBusy) return;
    this.#isBusy = true;
    for (let sent; sent !== this.#wanted; ) {
      if (await this.turn((sent = this.#wanted))) this.value = sent;
    }
    this.#isBusy = false;
    this.#display(this.value);
  }
}
