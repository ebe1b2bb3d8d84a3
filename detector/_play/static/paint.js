// What the pictures have in common: the style sheet's colours, canvases, and a glowing node.

export const theme = { listeners: [] };
const scheme = matchMedia("(prefers-color-scheme: dark)");

function readTheme() {
  const style = getComputedStyle(document.documentElement);
  const colour = name => style.getPropertyValue(`--${name}`).trim();
  for (const name of ["page", "card", "edge", "rule", "ink", "soft", "accent", "right", "wrong", "missed", "false"]) {
    theme[name] = colour(name);
  }
  const stops = colour("ramp").split(" ").map(hex => [1, 3, 5].map(at => parseInt(hex.slice(at, at + 2), 16)));
  theme.ramp = Array.from({ length: 256 }, (_, level) => {
    const place = (level / 256) * (stops.length - 1), below = Math.floor(place);
    return stops[below].map((low, k) => Math.round(low + (place - below) * (stops[below + 1][k] - low)));
  });
  theme.fills = theme.ramp.map(rgb => `rgb(${rgb})`);
  theme.halo = new OffscreenCanvas(64, 64);
  const pen = theme.halo.getContext("2d"), fade = pen.createRadialGradient(32, 32, 0, 32, 32, 32);
  for (const [at, alpha] of [[0, "ff"], [0.35, "a0"], [0.65, "30"], [1, "00"]]) {
    fade.addColorStop(at, colour("halo") + alpha);
  }
  pen.fillStyle = fade;
  pen.fillRect(0, 0, 64, 64);
  theme.listeners.forEach(listener => listener());
}
readTheme();
scheme.addEventListener("change", readTheme);

export const FONT = "11px system-ui, sans-serif";
export const SIGNS = { right: "✓", wrong: "✗", missed: "∅", false: "!", waiting: "…", unjudged: "–" };
export const caption = verdict => `${SIGNS[verdict]} ${verdict === "unjudged" ? "no call" : verdict}`;
export const $ = id => document.getElementById(id);
export const bytes = base64 => Uint8Array.from(atob(base64), letter => letter.charCodeAt(0));
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const percent = share => `${clamp(Math.round(100 * share), 0, 100)}%`;
export const shortened = (name, most) => ([...name].length > most ? `${[...name].slice(0, most - 1).join("")}…` : name);

/** A new element. Strings among its children stay text. */
export function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

/** Three significant digits, with an exponent only for the very small and the very large. */
export function figure(number) {
  if (typeof number !== "number") return number;
  const rounded = Number(number.toPrecision(3)), size = Math.abs(rounded);
  return size && (size < 0.01 || size >= 1e5) ? rounded.toExponential().replace("+", "") : `${rounded}`;
}

/** A canvas's pen and size, in CSS pixels. `resized` is called whenever it has a new size. */
export function surface(canvas, resized = () => {}) {
  const sheet = { pen: canvas.getContext("2d"), width: 0, height: 0 };
  new ResizeObserver(([{ contentRect: { width, height } }]) => {
    const scale = Math.min(devicePixelRatio, 2);
    Object.assign(canvas, { width: Math.round(width * scale), height: Math.round(height * scale) });
    Object.assign(sheet, { width, height }).pen.scale(scale, scale);
    resized();
  }).observe(canvas);
  return sheet;
}

/** A mouse strikes as it is pressed. A finger waits for the tap, as it may mean to scroll. */
export function onPress(target, action) {
  let byMouse = false;
  target.addEventListener("pointerdown", event => {
    byMouse = event.pointerType === "mouse";
    if (byMouse && event.button === 0) action(event);
  });
  target.addEventListener("click", event => (byMouse && event.detail) || action(event));
}

/** Node number `node` of a frame's `nodes`, in a cell of the radius `room`. */
export function drawNode(pen, nodes, node, x, y, room) {
  const level = nodes[3 * node] / 255, excess = nodes[3 * node + 1] / 255;
  if (excess > 0.06) {
    const reach = room * (0.7 + 1.4 * excess);
    pen.globalAlpha = Math.min(1.4 * excess, 1);
    pen.drawImage(theme.halo, x - reach, y - reach, 2 * reach, 2 * reach);
    pen.globalAlpha = 1;
  }
  const radius = room * (0.2 + 0.48 * level + 0.14 * excess);
  const heat = 0.36 + 0.42 * level;
  pen.fillStyle = theme.fills[Math.round(255 * (heat + (1 - heat) * excess))];
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fill();
  if (nodes[3 * node + 2]) {
    pen.beginPath();
    for (let angle = Math.PI / 8; angle < 2 * Math.PI; angle += Math.PI / 4) {
      pen.moveTo(x + 1.15 * radius * Math.cos(angle), y + 1.15 * radius * Math.sin(angle));
      pen.lineTo(x + 1.5 * radius * Math.cos(angle), y + 1.5 * radius * Math.sin(angle));
    }
    Object.assign(pen, { strokeStyle: theme.ink, lineWidth: 1.5 }).stroke();
  }
}
