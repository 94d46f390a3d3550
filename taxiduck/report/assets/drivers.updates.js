// Keeps an open map current. New advice is handed over in place, and only a new edition reloads the page.

const POLL_SECONDS = 10;
const FILE_RELOAD_SECONDS = 60;
const TIMEOUT_SECONDS = 30;
const PAUSE_SECONDS = 5; // since the last key or touch, before a reload

/** Calls onAdvice(advice) with any that is new, and onConnection("good", "lost" or "refused") after each poll. */
function keepCurrent({ known, onAdvice, onConnection }) {
  let [touched, timer, polling] = [-Infinity, null, false];
  for (const type of ["input", "pointerdown"]) addEventListener(type, () => (touched = performance.now()));
  const isInUse = () => performance.now() - touched < PAUSE_SECONDS * 1000;
  // A file may not fetch its neighbours, so it can only be read again.
  if (location.protocol === "file:") return setInterval(() => isInUse() || location.reload(), FILE_RELOAD_SECONDS * 1000);

  async function download(address) {
    const response = await fetch(address, { cache: "no-cache", signal: AbortSignal.timeout(TIMEOUT_SECONDS * 1000) });
    if (!response.ok) throw response;
    return response.text();
  }

  /** Only once the new page has arrived whole: a reload with no signal would lose the map. Says if it was a map. */
  async function reloadIfNewer() {
    const page = await download(location.href);
    const edition = page.match(/<body data-edition="(\w+)"/)?.[1];
    const isWhole = page.trimEnd().endsWith("</html>");
    if (edition && edition !== document.body.dataset.edition && isWhole && !isInUse()) location.reload();
    return Boolean(edition);
  }

  async function poll() {
    if (polling || document.hidden) return;
    clearTimeout(timer);
    polling = true;
    try {
      const text = await download(`updates.json${location.search}`);
      const { edition, advice } = JSON.parse(text);
      const reloading = edition !== document.body.dataset.edition && reloadIfNewer(); // first: a later release's advice may not suit this page
      if (text !== known) onAdvice(advice);
      known = text;
      await reloading;
      onConnection("good");
    } catch (failure) {
      // A folder that was copied without updates.json still gets each new forecast.
      const hasPage = failure.status === 404 && (await reloadIfNewer().catch(() => false));
      onConnection(hasPage ? "good" : [401, 403].includes(failure.status) ? "refused" : "lost");
    }
    polling = false;
    schedule();
  }

  /** Tablets that start together drift apart. */
  function schedule() {
    timer = setTimeout(poll, POLL_SECONDS * (900 + 200 * Math.random()));
  }

  document.addEventListener("visibilitychange", poll);
  addEventListener("online", poll);
  schedule();
}
