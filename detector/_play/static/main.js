// Joins the parts of the page. A frame holds the present, and whatever else has changed.

import { Bank } from "./bank.js";
import { showBank, showChoice, showControls, strike } from "./controls.js";
import { onFrames } from "./link.js";
import { FieldMap } from "./map.js";
import { $, bytes } from "./paint.js";
import { Scope } from "./scope.js";
import "./sound.js";
import { showAnalyzer, showScore } from "./verdicts.js";

const state = {};
let shownIdentity;
const strikeNode = (line, node) => strike({ line: state.bank.lines[line].name, node: node + 1 });
const bank = new Bank(strikeNode), map = new FieldMap(position => strike({ position })), scope = new Scope();

onFrames(frame => {
  Object.assign(state, frame);
  if (frame.choice) showChoice(frame.choice);
  $("starting").hidden = Boolean(frame.nodes);
  document.querySelector("main").hidden = !frame.nodes;
  if (!frame.nodes) return;
  if (frame.bank) {
    for (const part of [map, bank, scope]) part.show(frame.bank);
    showBank(frame.bank, frame.bank.identity !== shownIdentity);
    shownIdentity = frame.bank.identity;
  }
  if (frame.controls) showControls(frame.controls);
  if (frame.bank || frame.analyzer) showAnalyzer(state.analyzer, state.bank);
  if (frame.bank || frame.score) {
    for (const part of [map, bank, scope]) part.score(state.score.rows);
    showScore(state.score, state.bank);
  }
  if (frame.scope) scope.restart(frame.scope);
  scope.add(frame.columns);
  const nodes = bytes(frame.nodes);
  bank.draw(nodes);
  map.draw(nodes, frame.time);
  scope.draw();
});

// The digits strike the first nine lines, like the keys of an instrument.
addEventListener("keydown", event => {
  const isTyping = event.target.matches("input[type=text], select");
  if (isTyping || event.repeat || event.ctrlKey || event.metaKey || event.altKey) return;
  if (/^[1-9]$/.test(event.key) && state.bank?.lines[event.key - 1]) strikeNode(event.key - 1, 0);
});
