// One trend, with episodes shaded and notes marked. All the charts share one cursor.

import { cssColour, el, options, setText, show } from "../dom.js";
import { capitalised, figures, fixed, moment } from "../words.js";

const HEIGHT_PX = 84;
const AXIS_PX = 24;
const FONT = "11px Inter, sans-serif";

export const SHADES = {
  af: { label: "AF", colour: "rgb(255 169 94 / 26%)" },
  flutter: { label: "Flutter", colour: "rgb(242 163 199 / 28%)" },
  ventricular: { label: "Ventricular", colour: "rgb(255 90 100 / 40%)" },
  unusable: { label: "Unusable", colour: "rgb(154 171 186 / 26%)" },
};

const seconds = (time) => Date.parse(time) / 1000;

/** A null wherever points are missing, so that no line is drawn over time without analysis. */
function withGaps(times, values, longestS) {
  const [xs, ys] = [[], []];
  times.forEach((time, at) => {
    if (time - times[at - 1] > longestS) {
      xs.push(time - longestS);
      ys.push(null);
    }
    xs.push(time);
    ys.push(values[at] ?? null);
  });
  return [xs, ys];
}

/** The points with no neighbour, which a line would not show. */
function lonePoints({ data: [, ys] }) {
  return ys.flatMap((y, at) =>
    y !== null && ys[at - 1] == null && ys[at + 1] == null ? [at] : [],
  );
}

export class Chart {
  #title = el("div");
  #value = el("span");
  #unit = el("small");
  #note = el("small");
  #box = el("div.plot", { role: "img" });
  #select = null;
  #settings;
  #plot;
  #resizes;
  #trends = null;
  #labels = {};
  #threshold = null;

  /**
   * `series` names a part of the trends, whose points come `everyS` apart. `names` are the values
   * to show by preference; with `choice`, the label of a list, the reader may pick another.
   */
  constructor(settings) {
    const { colour, choice, hasAxis } = (this.#settings = settings);
    if (choice) {
      this.#select = el("select", { "aria-label": choice, onchange: () => this.#draw() });
      this.#title = this.#select;
    }
    const reading = el("div.reading", {}, this.#value, " ", this.#unit);
    reading.style.color = `var(--${colour})`;
    this.element = el(
      "div.chart",
      {},
      el("div.chart-side", {}, this.#title, reading, this.#note),
      this.#box,
    );
    const height = HEIGHT_PX + (hasAxis ? AXIS_PX : 0);
    this.#plot = new window.uPlot(this.#plotOptions(height), [[], []], this.#box);
    this.#resizes = new ResizeObserver(() =>
      this.#plot.setSize({ width: this.#box.clientWidth, height }),
    );
    this.#resizes.observe(this.#box);
  }

  /** `labels` has the `label`, `unit` and perhaps `decimals` of each name. */
  render(trends, labels, threshold = null) {
    [this.#trends, this.#labels, this.#threshold] = [trends, labels, threshold];
    if (this.#select) this.#offer(Object.keys(trends[this.#settings.series].values));
    this.#draw();
  }

  close() {
    this.#resizes.disconnect();
    this.#plot.destroy();
  }

  get #name() {
    return this.#select?.value || this.#settings.names[0];
  }

  #offer(known) {
    const names = known.length ? known : this.#settings.names.slice(0, 1);
    if (String(names) === String([...this.#select.options].map(({ value }) => value))) return;
    const chosen = [this.#select.value, ...this.#settings.names, names[0]].find((name) =>
      names.includes(name),
    );
    const label = (name) => capitalised(this.#labels[name]?.label ?? name);
    this.#select.replaceChildren(
      ...options(Object.fromEntries(names.map((name) => [name, label(name)]))),
    );
    this.#select.value = chosen;
  }

  #draw() {
    const { time_s: times, values } = this.#trends[this.#settings.series];
    const { label = this.#name, unit = "" } = this.#labels[this.#name] ?? {};
    if (!this.#select) setText(this.#title, label);
    setText(this.#unit, unit);
    this.#box.setAttribute("aria-label", `Trend of ${label}`);
    const longestS = 2.5 * Math.max(this.#trends.step_s, this.#settings.everyS);
    this.#plot.setData(withGaps(times, values[this.#name] ?? [], longestS));
    this.#read(null);
  }

  /** Show the value under the cursor or, with none, the latest. */
  #read(index) {
    const [xs, ys] = this.#plot.data;
    const at = index ?? ys.findLastIndex((y) => y !== null);
    const isEmptyNow = index === null && ys.at(-1) == null;
    const reason = isEmptyNow && this.#trends?.organisation_reasons[this.#name];
    const decimals = this.#labels[this.#name]?.decimals;
    setText(this.#value, decimals == null ? figures(ys[at]) : fixed(ys[at], decimals));
    const note = [
      xs[at] && `at ${moment(1000 * xs[at])}`,
      reason && `now: ${reason.replaceAll("_", " ")}`,
    ];
    setText(this.#note, note.filter(Boolean).join("; "));
    show(this.#note, this.#note.textContent);
  }

  #plotOptions(height) {
    const { colour, hasAxis } = this.#settings;
    const stroke = cssColour(colour);
    const axis = {
      stroke: cssColour("muted"),
      font: FONT,
      grid: { stroke: cssColour("raised"), width: 1 },
      ticks: { show: false },
    };
    const times = (_, ticks) => ticks.map((tick) => (hasAxis ? moment(1000 * tick) : ""));
    const levels = ({ data }, ticks) => ticks.map((tick) => (data[0].length ? figures(tick) : ""));
    return {
      width: 600,
      height,
      padding: [8, 18, hasAxis ? 0 : 6, 0],
      legend: { show: false },
      cursor: { y: false, drag: { x: false, y: false }, sync: { key: "trends" } },
      scales: {
        x: {
          range: () =>
            this.#trends ? [seconds(this.#trends.since), seconds(this.#trends.until)] : [0, 1],
        },
        y: { range: (_, low, high) => this.#range(low, high) },
      },
      axes: [
        { ...axis, size: hasAxis ? AXIS_PX : 0, space: 110, values: times },
        { ...axis, size: 48, space: 16, values: levels },
      ],
      series: [
        {},
        { stroke, width: 1.6, points: { show: false, size: 4, fill: stroke, filter: lonePoints } },
      ],
      hooks: {
        drawClear: [() => this.#trends && this.#shadeEpisodes()],
        draw: [() => this.#trends && this.#markNotesAndThreshold()],
        setCursor: [(plot) => this.#plot && this.#read(plot.cursor.idx ?? null)],
      },
    };
  }

  #range(low, high) {
    if (low == null) return [0, this.#threshold ? 2 * this.#threshold : 1];
    if (this.#settings.series === "risk")
      return [0, Math.min(1, 1.15 * Math.max(high, this.#threshold ?? 0.01))];
    // A least span keeps a steady value from looking like a wild one.
    const margin = Math.max(0.1 * (high - low), 0.1 * Math.abs(high), 1e-9);
    return [low >= 0 ? Math.max(0, low - margin) : low - margin, high ? high + margin : 1];
  }

  #x(time) {
    const { left, width } = this.#plot.bbox;
    return Math.min(Math.max(this.#plot.valToPos(seconds(time), "x", true), left), left + width);
  }

  #shadeEpisodes() {
    const { ctx, bbox } = this.#plot;
    ctx.save();
    for (const { kind, start, end } of this.#trends.episodes) {
      const from = this.#x(start);
      ctx.fillStyle = (SHADES[kind] ?? SHADES.unusable).colour;
      ctx.fillRect(
        from,
        bbox.top,
        Math.max(1, this.#x(end ?? this.#trends.until) - from),
        bbox.height,
      );
    }
    ctx.restore();
  }

  #markNotesAndThreshold() {
    const { ctx, bbox } = this.#plot;
    const ratio = window.devicePixelRatio;
    ctx.save();
    Object.assign(ctx, {
      strokeStyle: cssColour("muted"),
      fillStyle: cssColour("text"),
      lineWidth: ratio,
      textBaseline: "top",
    });
    ctx.font = `${11 * ratio}px Inter, sans-serif`;
    ctx.setLineDash([4 * ratio, 4 * ratio]);
    ctx.beginPath();
    if (this.#threshold) {
      const y = this.#plot.valToPos(this.#threshold, "y", true);
      ctx.moveTo(bbox.left, y);
      ctx.lineTo(bbox.left + bbox.width, y);
    }
    for (const { time, text } of this.#trends.notes) {
      const x = this.#x(time);
      ctx.moveTo(x, bbox.top);
      ctx.lineTo(x, bbox.top + bbox.height);
      if (!this.#settings.hasNoteText) continue;
      const isLate = x > bbox.left + bbox.width / 2;
      ctx.textAlign = isLate ? "right" : "left";
      ctx.fillText(
        text.length > 32 ? `${text.slice(0, 31)}…` : text,
        x + (isLate ? -4 : 4) * ratio,
        bbox.top,
      );
    }
    ctx.stroke();
    ctx.restore();
  }
}
