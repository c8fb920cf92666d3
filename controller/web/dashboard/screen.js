// Watching a title as an emulated user gets it. The browser's own player chooses the bitrates.

import { byId, draw, h } from "./dom.js";
import { facts, note } from "./parts.js";
import { path } from "./words.js";

const film = byId("film");
let watched = null;

export function playControls(feed, user) {
  if (!film.canPlayType("application/vnd.apple.mpegurl")) {
    return note("This browser cannot play HLS by itself. Open this page in a current Chromium, Chrome or Safari.");
  }
  const options = feed.map.titles.map(({ id }) => h("option", {}, id));
  return h(
    "div",
    { class: "actions" },
    h("select", { id: "title", "aria-label": "Title" }, options),
    h("button", { "data-play": user }, "Play"),
  );
}

export function play(feed, user) {
  const title = feed.map.titles[byId("title").selectedIndex];
  watched = { user, title: title.id, stalls: 0, started: false };
  const steps = ["users", user, "content", ...title.path.split("/")];
  film.src = `api/v1/emulation/${steps.map(encodeURIComponent).join("/")}`;
  film.play().catch(() => {}); // A failure shows as film.error.
  drawScreen(feed);
}

export function stop() {
  watched = null;
  film.removeAttribute("src");
  film.load();
  byId("screen").hidden = true;
}

/** The controller's request for what is being watched. It closes once the player has all that it needs. */
export const viewing = (feed) =>
  watched &&
  feed.state.requests.find(
    ({ id, user, content }) => id.startsWith("view.") && user === watched.user && content === watched.title,
  );

function bufferedS() {
  const { buffered, currentTime } = film;
  const ranges = Array.from({ length: buffered.length }, (_, i) => [buffered.start(i), buffered.end(i)]);
  const range = ranges.find(([start, end]) => start <= currentTime + 0.1 && currentTime <= end);
  return range ? range[1] - currentTime : 0;
}

export function drawScreen(feed) {
  byId("screen").hidden = !watched;
  if (!watched) return;
  const mbps = feed.emulation.bitrates_mbps[watched.user];
  const request = viewing(feed);
  const route = request?.route ? path(request.route) : request ? "Waiting for a route." : "No request is open.";
  draw(byId("screen-title"), `${watched.user} is watching ${watched.title}`);
  draw(
    byId("screen-facts"),
    facts(
      ["Fetching at", h("span", { id: "film-bitrate" }, mbps ? `${mbps.toFixed(2)} Mbit/s` : "–")],
      ["Picture", film.videoHeight ? `${film.videoHeight}p` : "–"],
      ["Buffer", `${bufferedS().toFixed(0)} s`],
      ["Stalls", watched.stalls],
    ),
    h("p", { id: "film-route", class: "for-route" }, route),
    film.error && h("p", { class: "trouble" }, `The browser gave up on the film: ${film.error.message}`),
  );
}

film.addEventListener("playing", () => watched && (watched.started = true));
film.addEventListener("waiting", () => watched?.started && !film.seeking && watched.stalls++);
byId("screen-stop").addEventListener("click", stop);
