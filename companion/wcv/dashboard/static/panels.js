// The parts of the page that are only text: headline figures, rounds and activity.

import { byId, make, setList, setText } from "./dom.js";
import { count, fillOf, isNode, isPresent, moment, number, percent, quantity } from "./format.js";

export function showPanels(view) {
  setList(byId("figures"), figuresOf(view), ([title, ...values]) =>
    make("div", "", make("dt", "", title), ...values.map((value) => make("dd", "", value))),
  );
  setText(byId("objective"), `${view.objective}, by ${view.scheduler}`);
  setList(byId("rounds"), roundsOf(view), roundItem);
  // Rounded, or each answer would shift the times by a hair and redraw the list.
  const startedAtS = view.started_at_s && Math.round(view.started_at_s);
  const notes = view.notes.map(([atS, text]) => [moment(atS, startedAtS), text]).reverse();
  setList(byId("notes"), notes, ([when, text]) => make("li", "", make("time", "", when), text));
  setList(byId("troubles"), Object.values(view.alerts ?? {}), (text) => make("li", "", text));
}

function figuresOf(view) {
  const nodes = view.devices.filter(isNode);
  const known = nodes.filter((node) => fillOf(node) !== null);
  const total = (key) => known.reduce((sum, node) => sum + node[key], 0);
  const lowest = emptiest(known);
  const rovers = view.devices.filter((device) => device.role === "rover");
  const rover = emptiest(rovers.filter((each) => fillOf(each) !== null));
  const tally = (condition) => nodes.filter((node) => node.condition === condition).length;
  const absences = { lost: "lost", flat: "flat", "not heard": "unheard", asleep: "sleeping" };
  const absent = Object.entries(absences).filter(([, condition]) => tally(condition));
  const round = view.round ?? view.rounds.at(-1);
  return [
    [
      "Nodes in touch",
      count(nodes.filter(isPresent).length),
      [
        `of ${count(nodes.length)}`,
        ...absent.map(([word, condition]) => `${count(tally(condition))} ${word}`),
      ].join(", "),
    ],
    [
      "Stored in nodes",
      percent(lowest ? total("energy_j") / total("capacity_j") : null),
      lowest ? `${quantity(total("energy_j"), "J")} of ${quantity(total("capacity_j"), "J")}` : "",
    ],
    ["Lowest node", percent(lowest ? fillOf(lowest) : null), lowest?.id ?? ""],
    rovers.length && [
      rovers.length > 1 ? "Lowest rover" : "Rover's battery",
      percent(rover ? fillOf(rover) : null),
      rover ? `${rover.id}, ${quantity(rover.energy_j, "J")}` : "",
    ],
    [
      "Delivered",
      quantity(round?.delivered_j ?? null, "J"),
      round ? `in round ${round.number}` : "",
    ],
  ].filter(Boolean);
}

const emptiest = (devices) =>
  devices.reduce((low, device) => (fillOf(device) < fillOf(low) ? device : low), devices[0]);

function roundsOf(view) {
  const rounds = [...view.rounds, ...(view.round ? [view.round] : [])].reverse();
  const most = Math.max(...rounds.flatMap((round) => [round.planned_value, round.metered_value]));
  return rounds.map((round) => ({ ...round, most }));
}

function roundItem(round) {
  const bar = (className, value) => {
    const element = make("div", className);
    element.style.width = `${round.most > 0 ? (100 * Math.max(value, 0)) / round.most : 0}%`;
    return [element, make("span", "value", number(value))];
  };
  return make(
    "li",
    "",
    make("b", "", `Round ${round.number}`),
    ...bar("bar-planned", round.planned_value),
    make("small", "", round.phase ?? round.cause),
    ...bar("bar-metered", round.metered_value),
    ...(round.error ? [make("p", "error", round.error)] : []),
  );
}
