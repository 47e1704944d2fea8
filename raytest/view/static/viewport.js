// Which part of the plan an element shows, with equal scales on both axes.

import { axis } from "./plot.js";

const PADDING_PX = 12;
const TICKS = { l: 24, r: 0, t: 0, b: 16 };
const [LEAST_ZOOM, MOST_ZOOM] = [0.5, 500];

export class Viewport {
  constructor(element, bounds) {
    const [west, south, east, north] = bounds;
    this.element = element;
    this.size = [east - west, north - south].map((side) => Math.max(side, 0.1));
    this.middle = [(west + east) / 2, (south + north) / 2];
    this.reset();
  }

  reset() {
    this.centre = this.middle;
    this.zoom = 1;
    this.measure();
  }

  /** After the element has changed its size. A small one has no room for ticks. */
  measure() {
    const { clientWidth, clientHeight } = this.element;
    this.margin = clientWidth > 350 ? TICKS : { ...TICKS, l: 0, b: 0 };
    this.pixels = [clientWidth - this.margin.l, clientHeight - this.margin.b];
  }

  /** Pixels to a metre */
  get scale() {
    return (
      this.zoom *
      Math.min(...this.pixels.map((pixels, index) => (pixels - 2 * PADDING_PX) / this.size[index]))
    );
  }

  toPixels([x, y]) {
    const { centre, pixels, scale } = this;
    return [this.margin.l + pixels[0] / 2 + (x - centre[0]) * scale, pixels[1] / 2 - (y - centre[1]) * scale];
  }

  /** From a pointer's event */
  toMetres({ clientX, clientY }) {
    const { centre, pixels, scale } = this;
    const { left, top } = this.element.getBoundingClientRect();
    return [
      centre[0] + (clientX - left - this.margin.l - pixels[0] / 2) / scale,
      centre[1] - (clientY - top - pixels[1] / 2) / scale,
    ];
  }

  /** Shifts the plan until `place` lies under the pointer. */
  hold(place, event) {
    const under = this.toMetres(event);
    this.centre = this.centre.map((value, index) => value + place[index] - under[index]);
  }

  zoomAt(event, factor) {
    const place = this.toMetres(event);
    this.zoom = Math.min(Math.max(this.zoom * factor, LEAST_ZOOM), MOST_ZOOM);
    this.hold(place, event);
  }

  layout() {
    const along = (index) => {
      const half = this.pixels[index] / this.scale / 2;
      const range = [this.centre[index] - half, this.centre[index] + half];
      return axis({ range, visible: this.margin.l > 0, showgrid: false, tickfont: { size: 10 } });
    };
    return { margin: { ...this.margin }, xaxis: along(0), yaxis: along(1) };
  }
}
