// The ward: a tile for each bed, in a grid that fills the screen.

import { el, setChildren, show } from "../dom.js";
import { Tile } from "./tile.js";

const LEAST_TILE_PX = { width: 330, height: 118 };
const BEST_ASPECT = 2.6;

/** The number of columns that gives a good shape and few spare cells, without scrolling if it can. */
function chooseColumns(nTiles, width, height) {
  const most = Math.max(1, Math.min(nTiles, Math.floor(width / LEAST_TILE_PX.width)));
  const misfit = (columns) => {
    const rows = Math.ceil(nTiles / columns);
    if (height / rows < LEAST_TILE_PX.height) return Infinity;
    const nSpare = rows * columns - nTiles;
    const aspect = width / columns / (height / rows);
    return Math.abs(Math.log(aspect / BEST_ASPECT)) + (2 * nSpare) / nTiles;
  };
  let best = most;
  for (let columns = 1; columns < most; columns++)
    if (misfit(columns) < misfit(best)) best = columns;
  return best;
}

export class WardView {
  patient = null;

  #grid = el("div.ward");
  #noBeds = el(
    "p.no-beds",
    { hidden: true },
    "There are no beds yet. They come from the ward.toml of an ingest process.",
  );
  #tiles = new Map();
  #container;
  #resizes = new ResizeObserver(() => this.#layOut());
  // Only the tiles in sight get waveforms, so that a ward of any size stays smooth.
  #sightings = new IntersectionObserver((entries) => {
    const tiles = new Map([...this.#tiles.values()].map((tile) => [tile.element, tile]));
    for (const { target, isIntersecting } of entries)
      if (tiles.has(target)) tiles.get(target).isVisible = isIntersecting;
  });

  constructor(container) {
    this.#container = container;
    container.replaceChildren(this.#noBeds, this.#grid);
    this.#resizes.observe(container);
  }

  render(station) {
    const { beds } = station;
    if (beds.length !== this.#tiles.size || beds.some(({ name }) => !this.#tiles.has(name)))
      this.#setTiles(beds);
    const inSight = beds.filter(
      ({ name, patient }) => patient !== null && this.#tiles.get(name).isVisible,
    );
    station.watch(inSight.map(({ patient }) => patient));
    for (const bed of beds) this.#tiles.get(bed.name).render(station, bed);
    show(this.#noBeds, station.hasWard && !beds.length);
    show(this.#grid, beds.length);
  }

  close() {
    this.#setTiles([]);
    this.#resizes.disconnect();
  }

  #setTiles(beds) {
    const before = this.#tiles;
    this.#tiles = new Map(beds.map(({ name }) => [name, before.get(name) ?? new Tile(name)]));
    for (const [name, tile] of before) if (!this.#tiles.has(name)) tile.close();
    const elements = [...this.#tiles.values()].map((tile) => tile.element);
    setChildren(this.#grid, elements);
    this.#sightings.disconnect();
    for (const element of elements) this.#sightings.observe(element);
    this.#layOut();
  }

  #layOut() {
    const nTiles = Math.max(1, this.#tiles.size);
    const columns = chooseColumns(
      nTiles,
      this.#container.clientWidth,
      this.#container.clientHeight,
    );
    this.#grid.style.setProperty("--columns", columns);
    this.#grid.style.setProperty("--rows", Math.ceil(nTiles / columns));
  }
}
