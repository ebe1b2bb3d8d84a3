// Every control but the bank and the map: what it sends, and how it shows the server's state.

import { Knob, linear, logarithmic } from "./knob.js";
import { post, send } from "./link.js";
import { $, clamp, figure, shortened } from "./paint.js";

let bank, controls, picked;
const turn = knob => value => send({ do: "turn", knob, value });
const tuned = () => bank.lines[$("line").selectedIndex];
const hertz = () => (bank.speed ? bank.speed / (2 * Math.PI) : 1);
const knobs = {
  strength: new Knob("strength"),
  height: new Knob("height"),
  D: new Knob("D", value => send({ do: "turn", knob: "D", line: tuned().name, value })),
  nodes: new Knob("nodes", turn("nodes")),
  volume: new Knob("volume", turn("volume")),
  noise: new Knob("noise", turn("noise")),
  hum: new Knob("hum", turn("hum")),
  hum_omega: new Knob("hum_omega", value => turn("hum_omega")(typeof value === "number" ? value / hertz() : value)),
  pace: new Knob("pace", value => send({ do: "pace", value })),
};

/** `target` is a line and a node, or a position on the map. */
export function strike(target) {
  if (target.position && !$("height").hidden) target.position.push(knobs.height.value);
  if (target.line) {
    $("line").value = target.line;
    showCoupling();
  }
  send({ do: "strike", ...target, amplitude: knobs.strength.value, shape: $("shape").value });
}

export function showChoice({ name, names }) {
  picked = name;
  $("scenario").replaceChildren(...names.map(each => new Option(each, each, false, each === name)));
}

/** `isNew` for another scenario, and not for a turn of a knob. */
export function showBank(shown, isNew) {
  bank = shown;
  const { lines, field, strengths: [faintest, usual, strongest], quiet, knobs: values } = bank;
  $("hint").textContent = field
    ? "Turn the sound on, then press anywhere on the map: can the analyzer tell where, from the one wire?"
    : "Turn the sound on, then press the first node of any line: can the analyzer tell which, from the one wire?";
  Object.assign($("description"), { textContent: bank.description, title: bank.description });
  $("own").hidden = !bank.alerts;
  $("own").textContent = `Play the scenario’s ${bank.alerts > 1 ? `${bank.alerts} alerts` : "own alert"}`;
  if (isNew) $("line").replaceChildren(...lines.map(line => new Option(line.name, line.name)));
  knobs.strength.set("Strength", logarithmic(faintest, strongest), isNew ? Number(usual.toPrecision(1)) : knobs.strength.value);
  const [low, high] = field?.area.map(corner => corner[2]) ?? [];
  $("height").hidden = low === undefined;
  if (isNew && low !== undefined) knobs.height.set("Height z", linear(low, high, (high - low) / 20 || 1), (low + high) / 2);
  showCoupling();
  $("nodes").hidden = !values.nodes;
  knobs.nodes.set("Nodes in a chain", linear(1, Math.max(16, values.nodes), 1), values.nodes);
  knobs.volume.set("Volume V (more is quieter)", logarithmic(1e4, 1e24, { above: "inf", steps: 1 }), values.volume);
  knobs.noise.set("Noise on the wire", logarithmic(quiet / 1e3, quiet * 1e3, { below: 0, steps: 4 }), values.noise);
  knobs.hum.set("Hum, over the quiet wire", logarithmic(0.1, 1e3, { below: 0, steps: 4 }), values.hum);
  const top = 1.1 * hertz() * Math.max(...lines.map(line => line.tone)), step = 10 ** Math.floor(Math.log10(top / 100));
  knobs.hum_omega.set(`Hum’s frequency${bank.speed ? ", in Hz" : " ω"}`, linear(step, top, step), values.hum_omega * hertz());
  if (controls) showControls(controls);
}

export function showControls(shown) {
  const { pace, paused, voice, recording } = (controls = shown);
  knobs.pace.set("Pace, in time units a second", logarithmic(...bank.paces), pace);
  $("real-time").hidden = !bank.speed;
  const slower = bank.speed / pace;
  $("real-time").textContent = slower === 1 ? "Real time" : `${figure(Math.max(slower, 1 / slower))} times ${slower > 1 ? "slower" : "faster"} than real time`;
  $("pause").textContent = paused ? "Resume" : "Pause";
  $("pause").classList.toggle("primary", paused);
  $("voice").value = voice;
  Object.assign($("shape").lastElementChild, { disabled: !recording, text: recording ?? "A recording" });
  if (!recording && $("shape").value === "file") $("shape").selectedIndex = 0;
}

function showCoupling() {
  const { name, D, r } = tuned(), step = 10 ** Math.floor(Math.log10(r / 100));
  knobs.D.set(`Coupling D of ${shortened(name, 12)}`, linear(0, clamp(r / 2 - step, D, r), step), D);
}

async function upload(file) {
  if (!file || !(await post(`recording?name=${encodeURIComponent(file.name)}`, file))) return;
  Object.assign($("shape").lastElementChild, { disabled: false, selected: true });
}

$("line").addEventListener("change", showCoupling);
$("pause").addEventListener("click", () => send({ do: "pause", value: !controls?.paused }));
$("voice").addEventListener("change", () => send({ do: "voice", value: $("voice").value }));
$("own").addEventListener("click", () => send({ do: "alerts" }));
$("scenario").addEventListener("change", async () => {
  if (!(await send({ do: "pick", name: $("scenario").value }))) $("scenario").value = picked;
});
$("choose").addEventListener("click", () => $("file").click());
$("file").addEventListener("change", () => upload($("file").files[0]).then(() => { $("file").value = ""; }));
for (const type of ["dragover", "dragleave", "drop"]) {
  addEventListener(type, event => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dropping", type === "dragover");
    if (type === "drop") upload(event.dataTransfer.files[0]);
  });
}
