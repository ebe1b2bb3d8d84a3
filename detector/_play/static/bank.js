// The bank, as a row of nodes for each line. Each node is a button over a canvas that glows.

import { $, SIGNS, caption, clamp, drawNode, element, onPress, percent, surface } from "./paint.js";

const ARROWS = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };

export class Bank {
  #lines = [];
  #rows = [];
  #centres = [];
  #room = 0;
  #sheet = surface($("glow"), () => this.#measure());

  /** `strike` takes a line and a node, both counted from 0. */
  constructor(strike) {
    onPress($("rows"), ({ target: { place } }) => place && strike(...place));
    $("rows").addEventListener("focusin", ({ target }) => {
      $("rows").querySelector("[tabindex='0']").tabIndex = -1;
      target.tabIndex = 0;
    });
    $("rows").addEventListener("keydown", event => {
      if (event.repeat && event.key === "Enter") event.preventDefault();
      if (!ARROWS[event.key]) return;
      event.preventDefault();
      const [line, node] = event.target.place.map((at, axis) => at + ARROWS[event.key][axis]);
      const { buttons } = this.#rows[clamp(line, 0, this.#rows.length - 1)];
      buttons[clamp(node, 0, buttons.length - 1)].focus();
    });
  }

  show({ lines }) {
    const shape = each => JSON.stringify(each.map(line => [line.name, line.nodes]));
    if (shape(lines) !== shape(this.#lines)) this.#build(lines);
    this.#lines = lines;
    lines.forEach((line, number) => { this.#rows[number].pitch.textContent = line.pitch; });
    this.#measure();
  }

  /** Beside each line, its latest verdict, and its chance in the latest alert. */
  score(rows) {
    const ours = rows.filter(row => !(row.strike ?? row.alert).position);
    const chances = rows.findLast(row => row.alert)?.alert.chances;
    this.#rows.forEach(({ buttons, bar, chip }, line) => {
      const row = ours.findLast(({ strike, alert }) => (strike ?? alert).line === line);
      buttons.forEach((button, node) => button.classList.toggle("struck", node === row?.strike?.node));
      bar.textContent = chances?.[line] >= 0.005 ? percent(chances[line]) : "";
      bar.style.setProperty("--chance", percent(chances?.[line] ?? 0));
      chip.className = `chip ${row?.verdict}`;
      chip.replaceChildren(...(row ? this.#words(row) : []));
    });
  }

  draw(nodes) {
    const { pen, width, height } = this.#sheet;
    pen.clearRect(0, 0, width, height);
    this.#centres.forEach(([x, y], node) => drawNode(pen, nodes, node, x, y, this.#room));
  }

  #words({ verdict, alert }) {
    if (!alert) return [caption(verdict)];
    const name = verdict === "wrong" ? `${this.#lines[alert.line].name} ` : "";
    return [`${SIGNS[verdict]} `, element("i", "", name ? "said " : `${verdict} `), name + percent(alert.confidence)];
  }

  #build(lines) {
    this.#rows = lines.map((line, number) => {
      const buttons = Array.from({ length: line.nodes }, (_, node) => {
        const label = `Strike line ${line.name}, node ${node + 1}`;
        const tabIndex = number || node ? -1 : 0;
        return Object.assign(element("button", ""), { ariaLabel: label, title: label, tabIndex, place: [number, node] });
      });
      const [pitch, bar, chip] = [element("small", ""), element("span", ""), element("span", "chip")];
      const name = Object.assign(element("span", "name", element("b", "", line.name), pitch), { title: line.name });
      const row = element("div", "row", name, element("span", "nodes", ...buttons), element("span", "chance", bar), chip);
      return { row, buttons, pitch, bar, chip };
    });
    const most = measure => Math.max(...lines.map(measure));
    const sizes = { lines: lines.length, nodes: most(line => line.nodes), letters: most(line => line.name.length) };
    for (const [name, size] of Object.entries(sizes)) $("lines").style.setProperty(`--${name}`, size);
    $("rows").replaceChildren(...this.#rows.map(({ row }) => row));
  }

  #measure() {
    if (!this.#rows.length) return;
    const origin = $("glow").getBoundingClientRect();
    const boxes = this.#rows.map(({ buttons }) => buttons.map(button => button.getBoundingClientRect()));
    const centres = boxes.map(row => row.map(b => [b.x + b.width / 2 - origin.x, b.y + b.height / 2 - origin.y]));
    const { width, height } = boxes[0][0];
    if (!width) return;
    const bus = this.#rows[0].buttons[0].parentNode.getBoundingClientRect().right - origin.x;
    const link = ([from, y], [to]) => {
      // A link that skips nodes arcs above them, and one that leads back arcs below.
      const way = Math.sign(to - from), apart = Math.round(Math.abs(to - from) / width);
      const lift = way > 0 && apart === 1 ? 0 : way * height * Math.min(0.2 + 0.06 * apart, 0.48);
      const arrow = `M${(from + to) / 2 - 2 * way} ${y - lift - 3}l${4 * way} 3l${-4 * way} 3`;
      return `M${from} ${y}C${from} ${y - lift * 4 / 3} ${to} ${y - lift * 4 / 3} ${to} ${y}${width > 24 ? arrow : ""}`;
    };
    const wiring = this.#lines.flatMap(({ links, output, nodes }, line) => {
      const dip = output < nodes - 1 ? 0.45 * height : 0, own = centres[line];
      return [...links.map(([from, to]) => link(own[from], own[to])), `M${own[output]}l${dip} ${dip}H${bus}`];
    });
    $("wiring").setAttribute("d", `${wiring.join("")}M${bus} ${centres[0][0][1]}V${origin.height - 8}`);
    this.#centres = centres.flat();
    this.#room = Math.min(width, height) / 2;
  }
}
