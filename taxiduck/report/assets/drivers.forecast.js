// The forecast's slots, as windows of 30 minutes from any minute, and as waits for a fare.

const WINDOW_SECONDS = 1800;
const ROAD_PER_LINE = 1.3; // as the view `distances` takes it for areas that no trip links

class Forecast {
  /** `pickups` has a list for each of `slots`, by area. A slot's pickups are taken to come evenly through it. */
  constructor({ issued, stale_seconds, step, slots, pickups, kmh }) {
    Object.assign(this, { issued, staleSeconds: stale_seconds, step, slots, pickups, kmh });
    this.ends = slots.at(-1) + step;
    this.starts = slots.filter((slot) => this.covers(slot));
  }

  /** Each slot that the window touches, with the share of the slot that lies inside it. */
  #shares(start) {
    const overlap = (slot) => Math.min(slot + this.step, start + WINDOW_SECONDS) - Math.max(slot, start);
    return this.slots.map((slot, index) => [index, overlap(slot) / this.step]).filter(([, share]) => share > 0);
  }

  covers(start) {
    return Math.round(this.#shares(start).reduce((sum, [, share]) => sum + share * this.step, 0)) === WINDOW_SECONDS;
  }

  /** The pickups in each area. One that lacks a part of the window has none. */
  window(start) {
    const shares = this.#shares(start);
    return this.pickups[0].map((_, area) => {
      const total = shares.reduce((sum, [slot, share]) => sum + share * (this.pickups[slot][area] ?? NaN), 0);
      return Number.isNaN(total) ? null : total;
    });
  }

  /**
   * The starts of the slider's windows: this minute, and then each later slot. A forecast that is wholly over is shown
   * from the moment of the advice if it covers that, and otherwise from its start.
   */
  startsFrom(now, advisedAt) {
    const wanted = Math.floor((now < this.ends ? now : (advisedAt ?? now)) / 60) * 60;
    const later = this.starts.filter((start) => start > wanted);
    if (this.covers(wanted)) return [wanted, ...later];
    if (wanted >= this.ends) return this.starts;
    return later.length ? later : [this.covers(this.ends - WINDOW_SECONDS) ? this.ends - WINDOW_SECONDS : this.starts.at(-1)];
  }

  /** What the driver must be told about it at this moment, if anything. */
  warning(now) {
    const age = now - this.issued;
    if (age > this.staleSeconds) return `Out of date: issued ${timeSpan(age)} ago.`;
    if (this.covers(Math.floor(now / 60) * 60)) return "";
    const next = this.starts.find((start) => start > now);
    return next ? `No forecast until ${dayAndTime(next)}.` : `No forecast after ${dayAndTime(this.ends)}.`;
  }

  /** The mean seconds from `arrival` until the area's next pickup. After the forecast's end, its last rate goes on. */
  #wait(area, arrival) {
    let [wait, noneYet, from] = [0, 1, arrival];
    for (const index of this.slots.keys()) {
      const until = this.slots[index + 1] ?? Infinity;
      if (until <= from) continue;
      const rate = (this.pickups[index][area] ?? 0) / this.step;
      wait += noneYet * (rate > 0 ? -Math.expm1(-rate * (until - from)) / rate : until - from);
      noneYet *= rate > 0 ? Math.exp(-rate * (until - from)) : 1;
      from = until;
      if (noneYet < 1e-9) break;
    }
    return wait;
  }

  /** For a lone taxi that leaves `point`, in the area `here`, at `start`: each area's drive and minutes to a fare. */
  bestAreas(centres, point, here, start) {
    const [kmh, known] = [this.kmh[Math.floor(start / 3600) % 24], this.window(start)];
    return centres.flatMap((centre, area) => {
      if (!centre || known[area] == null) return [];
      const km = area === here ? 0 : (ROAD_PER_LINE * Math.hypot(centre[0] - point[0], centre[1] - point[1])) / 1000;
      const minutes = (km / kmh) * 60;
      return { area, minutes, minutes_to_fare: minutes + this.#wait(area, start + minutes * 60) / 60 };
    });
  }
}
