// Time on a page, in stretches for which it is visible. The clock is monotonic.
import { isEnabled } from "./consent";
import { listen } from "./guard";
import { sessionId } from "./identity";
import { options } from "./options";
import { currentPage, type Page } from "./page";
import { record } from "./record";

const SHORTEST_STRETCH_MS = 500;
const INPUT_THROTTLE_MS = 500;

let page: Page | undefined;
let startedAt = 0;
let lastInputAt = 0;
let activeMs = 0;

export const isVisible = (): boolean => document.visibilityState === "visible";

const countActiveTime = (now: number): void => {
  activeMs += Math.min(now - lastInputAt, options.idleTimeout);
  lastInputAt = now;
};

const clock = () => Math.round(performance.now());

export const endStretch = (): void => {
  const now = clock();
  const totalTimeMs = now - startedAt;
  if (page && totalTimeMs >= SHORTEST_STRETCH_MS) {
    countActiveTime(now);
    record("engagement", { ...page, activeTimeMs: activeMs, totalTimeMs });
  }
  page = undefined;
};

export const startStretch = (): void => {
  endStretch();
  if (options.trackEngagement && isVisible() && isEnabled()) page = currentPage();
  startedAt = lastInputAt = clock();
  activeMs = 0;
};

export const watchInput = (): void => {
  for (const type of ["pointermove", "keydown", "scroll", "click"]) {
    listen(type, () => {
      const now = clock();
      if (now - lastInputAt < INPUT_THROTTLE_MS) return;
      countActiveTime(now);
      if (isEnabled()) sessionId(true);
    });
  }
};
