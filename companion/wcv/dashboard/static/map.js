// The map: floor, cables, routes, flows and devices.

import { Camera, distance } from "./camera.js";
import {
  byId,
  disc,
  fillShape,
  freshPen,
  onRepaint,
  palette,
  setText,
  strokeLines,
} from "./dom.js";
import { fillOf, isNode, percent, quantity, readingsOf, roundStep, stateOf } from "./format.js";
import { drawDevice, drawLabels } from "./markers.js";

const GRID_PX = 60;
const PICK_PX = 20;
const LAYERS = { station: 0, node: 1, mobile: 2, rover: 3 };

export class SiteMap {
  #canvas = byId("map");
  #camera;
  #scene;
  #homes;
  #view;
  #devices = [];
  #chosen = null;
  #target = null;
  #hovered = null;
  #waiting = false;

  constructor(choose) {
    this.#camera = new Camera(this.#canvas, {
      changed: () => this.#redraw(),
      tapped: (point) => {
        const device = this.#deviceAt(point);
        choose(device, device ? null : this.#camera.toFloor(point));
      },
      hovered: (point) => {
        this.#hovered = point && this.#deviceAt(point);
        this.#showTip();
      },
    });
    byId("zoom-in").onclick = () => this.#zoomIn();
    byId("zoom-out").onclick = () => this.#camera.zoomBy(1 / 1.8);
    byId("zoom-fit").onclick = () => this.#camera.fit();
    onRepaint(this.#canvas, () => this.#redraw());
  }

  setScene(scene) {
    this.#scene = scene;
    this.#view = null;
    this.#homes = new Map(scene.devices.map((device) => [device.id, device]));
    this.#camera.frame([
      ...scene.devices.map(placeOf),
      ...(scene.floor ?? []),
      ...scene.keep_out.flatMap((area) => area.corners),
    ]);
  }

  show(view, chosen, target) {
    this.#target = target;
    this.#view = view;
    this.#devices = [...view.devices].sort((a, b) => LAYERS[a.role] - LAYERS[b.role]);
    this.#chosen = chosen;
    this.#showTip();
    this.#redraw();
  }

  #zoomIn() {
    const chosen = this.#devices.find((device) => device.id === this.#chosen);
    if (chosen) this.#camera.centre = placeOf(chosen);
    this.#camera.zoomBy(1.8);
  }

  #redraw() {
    if (this.#waiting) return;
    this.#waiting = true;
    requestAnimationFrame(() => {
      this.#waiting = false;
      if (this.#view) this.#draw();
    });
  }

  #draw() {
    const [pen, colours, camera] = [freshPen(this.#canvas), palette(), this.#camera];
    camera.measure();
    const radius = Math.max(2.5, Math.min(17, 0.3 * this.#scene.spacing_m * camera.pxPerM));
    const width = Math.max(1, Math.min(2, radius / 5));
    const stroke = (lines, style) =>
      strokeLines(
        pen,
        lines.map((line) => line.map(camera.toScreen)),
        style,
      );
    const gridM = this.#drawGrid(pen, colours);
    const { floor } = this.#scene;
    if (floor) stroke([[...floor, floor[0]]], { colour: colours.faint, width: 2 });
    this.#drawKeepOut(pen, colours);
    const cables = this.#scene.cables.map((ends) =>
      ends.map((at) => placeOf(this.#scene.devices[at])),
    );
    stroke(cables, { colour: colours.cable, width, alpha: width / 2 });
    stroke(this.#view.planned, { colour: colours.accent, width: 1.5, dash: [5, 6], alpha: 0.65 });
    stroke(this.#view.driven, { colour: colours.accent, width: width + 1 });
    this.#drawDepots(pen, colours);
    this.#drawFlows(pen, colours, radius);
    this.#drawDevices(pen, colours, radius);
    if (this.#target) {
      const [x, y] = this.#target;
      this.#at(pen, { x, y }, () => {
        disc(pen, 11, colours.accent, 0.3);
        disc(pen, 3, colours.accent);
      });
    }
    this.#drawScale(pen, colours, gridM);
  }

  #drawGrid(pen, colours) {
    const camera = this.#camera;
    const [width, height] = camera.sizePx;
    const stepM = roundStep(GRID_PX / camera.pxPerM);
    const stepPx = stepM * camera.pxPerM;
    const [left, top] = camera.toScreen([0, 0]).map((px) => px % stepPx);
    const lines = [];
    for (let x = left; x < width; x += stepPx)
      lines.push([
        [x, 0],
        [x, height],
      ]);
    for (let y = top; y < height; y += stepPx)
      lines.push([
        [0, y],
        [width, y],
      ]);
    strokeLines(pen, lines, { colour: colours.line, alpha: 0.7 });
    return stepM;
  }

  #drawScale(pen, colours, stepM) {
    const [left, y] = [14, this.#camera.sizePx[1] - 12];
    const right = left + stepM * this.#camera.pxPerM;
    strokeLines(
      pen,
      [
        [
          [left, y - 4],
          [left, y],
          [right, y],
          [right, y - 4],
        ],
      ],
      { colour: colours.faint },
    );
    Object.assign(pen, { fillStyle: colours.faint, textAlign: "left" });
    pen.fillText(quantity(stepM, "m"), right + 6, y - 2);
  }

  #drawKeepOut(pen, colours) {
    for (const area of this.#scene.keep_out) {
      const corners = area.corners.map(this.#camera.toScreen);
      fillShape(pen, corners, colours.bad, 0.1);
      strokeLines(pen, [[...corners, corners[0]]], { colour: colours.bad, alpha: 0.5 });
      const [x, y] = [0, 1].map(
        (axis) => corners.reduce((sum, at) => sum + at[axis], 0) / corners.length,
      );
      Object.assign(pen, { fillStyle: colours.bad, textAlign: "center" });
      if (pen.measureText(area.name).width < distance(corners[0], corners[2]))
        pen.fillText(area.name, x, y);
    }
  }

  #drawDepots(pen, colours) {
    for (const home of this.#scene.devices) {
      if (home.role === "rover" || home.role === "mobile") {
        this.#at(pen, home, () => disc(pen, 14, colours.accent, 0.15));
      }
    }
  }

  #drawFlows(pen, colours, radius) {
    const byName = new Map(this.#devices.map((device) => [device.id, device]));
    for (const ends of this.#view.flows) {
      const [sender, receiver] = ends.map((id) => byName.get(id));
      const [from, to] = [sender, receiver].map((device) => this.#camera.toScreen(placeOf(device)));
      strokeLines(pen, [[from, to]], { colour: colours.flow, width: 4, dash: [0, 8] });
      this.#at(pen, receiver, () => disc(pen, radius + 7, colours.flow, 0.35));
      if (distance(from, to) < 4 * radius + 16) continue;
      pen.save();
      pen.translate((from[0] + to[0]) / 2, (from[1] + to[1]) / 2);
      pen.rotate(Math.atan2(to[1] - from[1], to[0] - from[0]));
      fillShape(
        pen,
        [
          [8, 0],
          [-6, 7],
          [-6, -7],
        ],
        colours.flow,
      );
      pen.restore();
    }
  }

  #drawDevices(pen, colours, radius) {
    pen.textAlign = "center";
    const markers = [];
    for (const device of this.#devices) {
      // A recording may show a device that a later edit took out of the site.
      const { reachable = true, radius_m: bodyM } = this.#homes.get(device.id) ?? {};
      const style = { radius, reachable, chosen: device.id === this.#chosen };
      this.#at(pen, device, (point) => {
        const covers = (marker) => isNode(marker.device) && distance(marker.point, point) < radius;
        style.overNode = device.role === "rover" && markers.some(covers);
        if (bodyM) disc(pen, bodyM * this.#camera.pxPerM, colours.accent, 0.08);
        drawDevice(pen, colours, device, style);
        markers.push({ device, point, ...style });
      });
    }
    drawLabels(pen, colours, markers);
  }

  #at(pen, device, draw) {
    const point = this.#camera.toScreen(placeOf(device));
    if (point.some((px, axis) => px < -60 || px > this.#camera.sizePx[axis] + 60)) return;
    pen.save();
    pen.translate(...point);
    draw(point);
    pen.restore();
  }

  #deviceAt(point) {
    let [nearest, nearestPx] = [null, PICK_PX];
    for (const device of this.#devices) {
      const awayPx = distance(point, this.#camera.toScreen(placeOf(device)));
      // A node comes before the rover that stands over it.
      if (awayPx + (device.role === "rover" && nearest ? 4 : 0) <= nearestPx)
        [nearest, nearestPx] = [device.id, awayPx];
    }
    return nearest;
  }

  #showTip() {
    const device = this.#devices.find((each) => each.id === (this.#hovered ?? this.#chosen));
    byId("tip").hidden = !device;
    if (!device) return;
    const energy = `${quantity(device.energy_j, "J")} (${percent(fillOf(device))})`;
    const place = `x ${device.x.toFixed(2)} m, y ${device.y.toFixed(2)} m`;
    const lines = [
      `${device.id}: ${stateOf(device)[0]}`,
      fillOf(device) !== null && energy,
      place,
      device.dock_efficiency && `charges at ${percent(device.dock_efficiency)} efficiency`,
      readingsOf(device),
      device.gaps && `${device.gaps} messages missed`,
    ];
    setText(byId("tip"), lines.filter(Boolean).join("\n"));
  }
}

const placeOf = (device) => [device.x, device.y];
