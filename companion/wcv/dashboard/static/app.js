// Keeps the page up to date with the server, and passes on the operator's commands.

import { Refusal, act, get, takeTokenFromAddress, useToken } from "./api.js";
import { EnergyChart } from "./chart.js";
import { Commands } from "./commands.js";
import { byId, setText } from "./dom.js";
import { isNode, isVehicle, some } from "./format.js";
import { SiteMap } from "./map.js";
import { showPanels } from "./panels.js";
import { Scrubber } from "./scrubber.js";
import { DeviceTable } from "./table.js";

const POLL_MS = 300;
const RETRY_MS = 1500;
const HISTORY_MS = 2000;

const main = document.querySelector("main");
const map = new SiteMap(choose);
const table = new DeviceTable(choose);
const chart = new EnergyChart();
const commands = new Commands(send);
const scrubber = new Scrubber(refresh);

let scene = null;
let view = null;
let history = null;
let historyDueMs = 0;
let chosen = null;
let target = null;
let failure = "";
let wanted = false;
let wake = () => {};

const isRecording = () => scene.kind === "recording";

function refresh() {
  wanted = true;
  wake();
}

function refreshHistory() {
  historyDueMs = 0;
  refresh();
}

function choose(id, point = null) {
  [chosen, target] = [id, point?.map((metres) => Math.round(100 * metres) / 100) ?? null];
  show();
  table.reveal(id);
  refreshHistory();
}

async function update() {
  view = await get("view", { at_s: scene && isRecording() ? scrubber.atS : null });
  if (view.scene !== scene?.id) setScene(await get("scene"));
  if (performance.now() >= historyDueMs) {
    historyDueMs = performance.now() + HISTORY_MS;
    history = await get("history", { device: chosen, span_s: byId("span").value || null });
  }
  byId("sign-in").hidden = byId("wrong-token").hidden = true;
  main.classList.remove("stale");
  show();
}

function setScene(fresh) {
  [scene, chosen, historyDueMs] = [fresh, null, 0];
  main.hidden = false;
  setText(byId("name"), scene.name || "wcv-testbed");
  setText(byId("kind"), scene.kind === "testbed" ? "" : scene.kind);
  document.title = scene.name ? `${scene.name} · wcv-testbed` : "wcv-testbed";
  byId("actions").hidden = byId("span").hidden = isRecording();
  scrubber.setDuration(scene.duration_s);
  map.setScene(scene);
  commands.setScene(scene);
}

function show() {
  const byHand = view.commands?.find((command) => command.state !== "ended");
  if (view.stopped) showState(movingMayGoOn().length ? "Stopping" : "Stopped", "alarm", stopText());
  else if (view.round) showState(`Round ${view.round.number}: ${view.round.phase}`, "busy");
  else if (byHand) showState(`Command ${byHand.number}: ${byHand.action}`, "busy");
  else if (view.alerts?.broker) showState("No broker", "alarm");
  else showState(view.paused ? "Paused" : "Idle");
  byId("plan").disabled = Boolean(view.round);
  byId("plan").hidden = view.stopped;
  byId("resume").hidden = !(view.stopped || view.paused);
  showPanels(view);
  commands.show(view, chosen, target);
  map.show(view, chosen, target);
  table.show(view.devices, chosen);
  chart.show(history, chosen, isRecording() ? view.uptime_s : null, view.started_at_s);
}

// The vehicles and stations that have not confirmed the stop.
function movingMayGoOn() {
  const unconfirmed = new Set(view.unconfirmed);
  return view.devices
    .filter((device) => unconfirmed.has(device.id) && (isVehicle(device) || !isNode(device)))
    .map((device) => device.id);
}

function stopText() {
  const { confirmed = [], unconfirmed = [] } = view;
  const risky = movingMayGoOn();
  return [
    `Stopped by ${view.stop_cause}.`,
    confirmed.length && `Confirmed: ${some(confirmed)}.`,
    unconfirmed.length && `Not confirmed: ${some(unconfirmed)}.`,
    risky.length && `Press the stop button on ${some(risky)}.`,
  ]
    .filter(Boolean)
    .join(" ");
}

function showState(state, tone = "", warning = "") {
  setText(byId("state"), state);
  byId("state").className = `pill ${tone}`;
  setText(byId("alert"), `${warning} ${failure}`.trim());
  byId("alert").hidden = !(failure || warning);
}

function showFailure(error) {
  main.classList.add("stale");
  if (error.status === 401) {
    byId("sign-in").hidden = false;
    if (error.hadToken) byId("wrong-token").hidden = false;
    showState("Locked");
  } else {
    const why = error instanceof Refusal ? error.message : "wcv does not answer";
    showState("Offline", "alarm", `This picture is not current: ${why}.`);
  }
}

async function send(action, body) {
  let answer = null;
  try {
    answer = await act(action, body);
    failure = "";
  } catch (error) {
    const why = error instanceof Refusal ? error.message : "wcv does not answer";
    failure =
      action === "stop"
        ? `The stop was not confirmed: ${why}. Press the stop button on each vehicle.`
        : `Not done (${action}): ${why.replace(/\.$/, "")}.`;
    showState(byId("state").textContent, "alarm");
  }
  refresh();
  return answer;
}

// One request at a time, and the slower the answers, the fewer of them.
async function follow() {
  for (;;) {
    const startMs = performance.now();
    let restMs = RETRY_MS;
    wanted = false;
    try {
      await update();
      if (!isRecording())
        restMs = Math.min(Math.max(POLL_MS, 4 * (performance.now() - startMs)), 3000);
    } catch (error) {
      showFailure(error);
    }
    if (!wanted) await new Promise((done) => setTimeout((wake = done), restMs));
    // A page out of sight gets no frames, and so asks for nothing.
    await new Promise(requestAnimationFrame);
  }
}

byId("stop").onclick = () => send("stop");
byId("plan").onclick = () => send("plan");
byId("resume").onclick = () => confirm("Vehicles may move at once. Resume?") && send("resume");
byId("span").onchange = refreshHistory;
byId("sign-in").onsubmit = (event) => {
  event.preventDefault();
  useToken(byId("token").value);
  refresh();
};
addEventListener("hashchange", takeTokenFromAddress);
takeTokenFromAddress();
follow();
