// A stored strip, in rows on ECG paper.

import { el } from "../dom.js";
import { clock } from "../words.js";
import { Lane, SPEED_MM_PER_S } from "./lane.js";
import { Signal } from "./signal.js";

const PX_PER_MM = 4;

/** Draw into an element that is already on the page, and scroll to the onset. */
export function showStrip(element, waveform, onsetMs) {
  if (!element.isConnected) return;
  const { rate_hz: rateHz, channels } = waveform;
  const signal = new Signal(waveform.samples_uv[0].length / rateHz + 1);
  signal.push(waveform);
  const startMs = Date.parse(waveform.time);
  const onset = ((onsetMs - startMs) / 1000) * rateHz;
  element.style.setProperty("--mm", `${PX_PER_MM}px`);
  let onsetRow = null;
  for (let from = 0, to; from < signal.count; from = to) {
    const lanes = channels.map((_, channel) => new Lane(channel, { calibrated: true }));
    const caption = el("p.muted");
    const row = el(
      "div",
      {},
      caption,
      el("div.lanes.paper", {}, ...lanes.map((lane) => lane.element)),
    );
    element.append(row);
    const { clientWidth, clientHeight } = lanes[0].element;
    const [seconds] = lanes.map((lane) => lane.layOut(clientWidth, clientHeight, PX_PER_MM));
    const rowLength = Math.round(Math.max(1, Math.floor(seconds)) * rateHz);
    // The first row starts late so that the onset lies mid-row, with both rhythms beside it.
    const lead = from === 0 && onset < signal.count ? Math.round(onset - rowLength / 2) : 0;
    to = from + (lead % rowLength >= rateHz ? lead % rowLength : rowLength);
    const origin = to - rowLength;
    caption.append(`${clock(startMs + (1000 * origin) / rateHz)} · ${SPEED_MM_PER_S} mm/s`);
    const isInRow = (index) => index >= from && index < to;
    for (const lane of lanes) {
      lane.scaleTo(signal, 0, signal.count);
      lane.clear();
      if (isInRow(onset))
        lane.rule((onset - origin) / rateHz, lane === lanes.at(-1) ? "Onset" : "");
      lane.draw(signal, from, to, origin);
      for (const marker of signal.markers)
        if (isInRow(marker.index)) lane.mark(marker, (marker.index - origin) / rateHz);
    }
    if (isInRow(onset)) onsetRow = row;
  }
  onsetRow?.scrollIntoView({ block: "nearest" });
}
