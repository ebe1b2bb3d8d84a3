// The counts, the latest strikes and alerts in words, and what the analyzer is doing.

import { $, caption, element, figure, percent } from "./paint.js";

const SHOWN = 8;
let spoken;

export function showScore({ counts, rows }, bank) {
  for (const [verdict, count] of Object.entries(counts)) $(verdict).textContent = count;
  $("log").hidden = !rows.length;
  $("log").tBodies[0].replaceChildren(...rows.slice(-SHOWN).reverse().map(row => {
    const { strike, verdict, when } = row;
    const cells = [
      [when],
      strike ? [`${strike.text} `, element("small", "", `at ${figure(strike.amplitude)}${strike.lasts ? `, for ${strike.lasts}` : ""}`)] : [verdict === "false" ? "nothing" : ""],
      answer(row, bank),
      [element("span", `chip ${verdict}`, caption(verdict))],
    ];
    return element("tr", "", ...cells.map(cell => element("td", "", ...cell)));
  }));
  const latest = rows.findLast(row => row.verdict !== "waiting");
  const words = latest && `At ${latest.when}: ${caption(latest.verdict).slice(2)}. ${latest.alert?.text ?? ""}`;
  if (words !== spoken) $("spoken").textContent = (spoken = words) ?? "";
}

function answer({ strike, alert, verdict }, { lines, expected }) {
  const remarks = [];
  if (alert) remarks.push(`${percent(alert.confidence)} sure`);
  if (alert?.error) remarks.push(`${alert.error} off, ${verdict === "right" ? "inside" : "outside"} its circle`);
  if (alert && !alert.position) {
    const likely = lines.map((line, number) => [alert.chances[number], line.name]).sort(([a], [b]) => b - a);
    const named = likely.slice(0, 3).filter(([chance]) => chance >= 0.005);
    remarks.push(`chances: ${named.map(([chance, name]) => `${name} ${percent(chance)}`).join(", ")}`);
  }
  if (verdict === "unjudged") remarks.push("not counted");
  else if (strike && expected && !expected.includes(strike.node + 1)) {
    remarks.push(`this scenario expects strikes on node ${expected.join(", ")}`);
  }
  return [alert ? `Heard ${alert.text} ` : verdict === "missed" ? "Heard nothing " : "", element("small", "", remarks.join("; "))];
}

export function showAnalyzer({ state, text, share, findings }, { cautions }) {
  const [progress, words] = $("analyzer").children;
  $("analyzer").className = state;
  if (words.textContent !== text) words.textContent = text;
  if (share === null) progress.removeAttribute("value");
  else progress.value = share;
  const remarks = [...cautions, ...findings.map(finding => `On the wire: ${finding}`)];
  $("remarks").replaceChildren(...remarks.map(remark => element("li", "", remark)));
}
